# The 396 mocks of Vollmer et al. 2013 (section 6.3), in ten crowded fields like the NGVS's.
base: ngvs_field
mocks:
  base: ngvs
  placement: {density: 3570, margin: 70} # per square degree; pixels from the edges
