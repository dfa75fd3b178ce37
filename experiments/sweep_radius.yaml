# The clustering radius (Vollmer et al. 2013, section 6.1), on the paper's NGVS mocks.
defaults:
  - paper_ngvs
  - override /simulations: paper_ngvs

hydra:
  sweeper:
    params:
      clusterer.radius: range(1,11) # arcsec
