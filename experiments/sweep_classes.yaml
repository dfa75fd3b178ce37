# The number of classes (Vollmer et al. 2013, section 2.2), on the paper's NGVS mocks.
defaults:
  - paper_ngvs
  - override /simulations: paper_ngvs

hydra:
  sweeper:
    params:
      segmenter.classes: range(4,11)
