# The exponential grid without stars (Vollmer et al. 2013, figure 3): one, two and three bands.
# Nothing in these images reaches 20σ, so the paper's clipped panels are the same.
defaults:
  - paper_int
  - override /simulations: paper_grid

segmenter:
  clip: [20] # σ

hydra:
  sweeper:
    params:
      simulations.n_bands: 1,2,3
