"""The steps from a `Project` to its results: cells, phases, copper, and then predictions."""
