"""Running the OMV tests of a repository. docs/omv.md describes it."""
