"""This package takes a `Project` to its results: cells, phases, copper, and then predictions."""
