# The exponential grid of Vollmer et al. 2013 (section 4), with stars in 21 layouts.
base: paper_grid
annulus_stars:
  counts: [3, 5, 7] # the layouts take these in turn
  inner: 75 # pixels from the centre
  outer: 128
  peak: [uniform, 25, 1000] # over the pixel noise
