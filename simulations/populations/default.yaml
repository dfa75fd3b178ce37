# Dwarfs from easy to undetectable, scaled to the image's own noise and seeing.
mu_e_sigma: [log_uniform, 0.03, 5] # mean inside r_e, over the reference band's pixel noise
r_e_fwhm: [log_uniform, 2, 12] # over the FWHM of the reference band's PSF
sersic_n: [uniform, 0.6, 1.4]
axis_ratio: [uniform, 0.4, 1]
colour: [normal, 0.7, 0.15] # g - i
number: 400 # mocks in all, over as many trials as keep them sparse
