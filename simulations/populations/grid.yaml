# Exponential discs on a grid that is scaled to the image's own noise and seeing.
mu_e_sigma: [grid, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2, 4] # mean inside r_e, over the pixel noise
r_e_fwhm: [grid, 2, 3, 5, 8, 12] # over the FWHM of the reference band's PSF
axis_ratio: [uniform, 0.5, 1]
colour: 0.7 # g - i
number: 15 # mocks a cell, over as many trials as keep them sparse
