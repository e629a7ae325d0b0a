"""The measures that a study file can name: each binds a function of `hcnml.measures` to recorded signals."""
