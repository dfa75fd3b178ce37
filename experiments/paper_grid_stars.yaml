# The exponential grid with stars (Vollmer et al. 2013, figure 4): 1 to 3 bands, clipped or not.
defaults:
  - paper_int
  - override /simulations: paper_grid_stars

hydra:
  sweeper:
    params:
      segmenter.clip: null,20
      simulations.n_bands: 1,2,3
