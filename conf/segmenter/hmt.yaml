name: hmt
classes: 6 # the sky included
clip: [30.0] # σ; a segmentation for each level; null for no clipping
scales: [1.0, 4.0, 16.0] # block sizes in PSF widths, a segmentation for each; [] for plain pixels
shifts: 2 # trees over which the posterior is averaged
band_levels: [0] # where each band enters the tree; level n takes means of 2ⁿ × 2ⁿ pixels
faintest: 0.5 # σ; where EM starts class 1
min_contrast: 0.1 # σ; a fainter class is sky
max_correlation: 0.2 # of adjacent pixels' noise; beyond it the image is binned
variance_floor: 1.0 # σ²
max_iterations: 100
tolerance: 1.0e-3 # log-likelihood a pixel
sample: 33000 # pixels that EM sees
