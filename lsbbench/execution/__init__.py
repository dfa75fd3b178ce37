"""Independent jobs on processes, Dask or SLURM, with checkpoints. It knows no astronomy."""
