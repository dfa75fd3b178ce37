# Vollmer et al. 2013 on the INT images (section 5).
defaults:
  - override /prepare: basic
  - override /segmenter: hmt
  - override /detector: rings
  - override /clusterer: radius
  - override /selector: cuts

by_stage: # each applies only if that stage is chosen, so segmenter=sep gets the paper's own too
  segmenter:
    hmt:
      classes: 6
      clip: [20, null] # σ; both maps are searched
      scales: [] # the pixels as they are
      shifts: 1
      tolerance: 1.0e-5
      sample: 1000000
    sep: {thresholds: [1.2], min_areas: [200]} # σ; pixels
  detector:
    rings: {class1_area: null} # the search for class-1 objects belongs to section 6
  selector:
    cuts: {min_scale_length: 3} # arcsec
