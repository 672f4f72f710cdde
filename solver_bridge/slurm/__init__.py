"""This package runs Meep's job folders as the tasks of Slurm job arrays."""
