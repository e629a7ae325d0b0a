"""Reading study.toml. docs/studies.md describes the format."""
