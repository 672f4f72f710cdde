"""Far fields in the files of chambers and other solvers."""
