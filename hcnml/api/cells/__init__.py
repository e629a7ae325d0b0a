"""A cell in a notebook: `Cell`, its results, and saving them as a study."""
