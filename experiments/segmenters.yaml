# Every built-in segmenter before the paper's other stages, on the same 160 mocks.
defaults:
  - paper_ngvs
  - override /simulations: ngvs_field

simulations:
  mocks: {trials: 4} # fields

hydra:
  sweeper:
    params:
      segmenter: hmt,sep,matched_filter,ring_filter
