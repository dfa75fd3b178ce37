# The run folder. By default it is under runs/, and is named after the inputs and the configuration.
out: null
overwrite: false # whether to replace a different finished run in that folder
seed: 0 # the seed for all random numbers
workers: null # the number of cores to use; null uses all cores

fields: null # for `lsbbench detect`: a table of the fields of a survey, instead of images
maps: [] # for `lsbbench detect`: extra FITS images to write, chosen from [segmentation,residual]

tiles: # A large image is divided into tiles of nearly equal size, searched separately.
  size: 2048 # the approximate width of a tile, in pixels
  overlap: 256 # the width of the strip that two neighbouring tiles share, in pixels

cluster: # Use workers on other machines, through Dask.
  address: null # the address of a running scheduler, such as tcp://host:8786
  slurm:
    jobs: null # the number of SLURM jobs to submit; null does not use SLURM
    cores: 8 # the number of cores per job; each core runs one worker
    memory: 16GB # the memory per job
    walltime: "01:00:00"
    queue: null
    account: null
    options: null # further arguments for dask_jobqueue.SLURMCluster, such as {interface:ib0}
