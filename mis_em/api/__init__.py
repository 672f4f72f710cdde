"""This package holds the public functions that take a study, and run the pipeline on it."""
