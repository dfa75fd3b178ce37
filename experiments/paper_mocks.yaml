# The 396 NGVS mocks (Vollmer et al. 2013, section 6.3): the quadtree against Source Extractor.
defaults:
  - paper_ngvs
  - override /simulations: paper_ngvs

hydra:
  sweeper:
    params:
      segmenter: hmt,sep
