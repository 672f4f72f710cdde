"""Job folders as Slurm job arrays."""
