# A crowded field with the seeing and about the depth of the Dark Energy Survey's second release.
base: ngvs_field
pixel_scale: 0.263 # arcsec
psf_fwhm: [1.11, 0.95, 0.88] # arcsec
depth: [26.3, 26.0, 25.4] # the noise of one pixel, mag/arcsec²
noise: {model: poisson, correlation: 0.1} # between neighbouring pixels
galaxies: {brightest: 15, faintest: 26} # i magnitudes
mocks:
  mu_e: [uniform, 24, 29.5] # mean inside r_e in g, mag/arcsec²
  r_e: [log_uniform, 2.5, 15] # arcsec
  sersic_n: [uniform, 0.6, 1.4]
  axis_ratio: [uniform, 0.4, 1]
  colour: [normal, 0.65, 0.2] # g - i
  clumps: [choice, 0, 0, 4, 8]
  trials: 1 # fields
  placement: {density: 1600} # per square degree
