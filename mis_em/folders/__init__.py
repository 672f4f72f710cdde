"""This package reads and writes the folders of a run, a submission and an export."""
