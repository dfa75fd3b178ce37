# The exponential grid of Vollmer et al. 2013 (section 4), without stars: 8 × 8 cells, 21 times.
size: 512 # pixels a side
pixel_scale: 0.33 # arcsec
n_bands: 1 # 1, 2 or 3
bands: [B, I, R] # the paper doesn't describe its third band: R repeats I
zero_point: [31.457, 30.977, 30.977] # puts sigma at 25.98 and 24.82 mag/arcsec²
psf_fwhm: [2.1, 2.0, 2.0] # arcsec
psf: {shape: gaussian}
sigma: [16.9, 31.6, 31.6] # counts
sky: [779.6, 3717.1, 3717.1] # counts
mocks: paper_grid
