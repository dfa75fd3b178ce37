# Vollmer et al. 2013 on the NGVS images (section 6).
defaults:
  - override /prepare: basic
  - override /segmenter: hmt
  - override /detector: rings
  - override /clusterer: radius
  - override /selector: ngvs

by_stage: # each applies only if that stage is chosen, so segmenter=sep gets the paper's own too
  segmenter:
    hmt:
      classes: 8
      clip: [30] # σ
      scales: [] # the pixels as they are
      shifts: 1
      tolerance: 1.0e-5
      sample: 1000000
    sep: {thresholds: [2.5, 1.5], min_areas: [5, 200]} # σ; pixels
