"""Studies: the study file, its runs, and what is done with them."""
