# The two-colour grids (Vollmer et al. 2013, figure 5): B at 1σ or 0.5σ, clipped or not.
defaults:
  - paper_int
  - override /simulations: paper_colours

hydra:
  sweeper:
    params:
      simulations: paper_colours,paper_colours_faint
      segmenter.clip: null,20
