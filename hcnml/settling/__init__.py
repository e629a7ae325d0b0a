"""The state in which a run begins: finding the steady state, and judging a stated settling time."""
