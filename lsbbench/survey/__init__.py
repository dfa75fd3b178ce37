"""Running many jobs: on all cores, with a checkpoint for each."""
