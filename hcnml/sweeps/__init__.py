"""Running a study for many values of its parameters. docs/sweeps.md describes it."""
