# A crowded field like the Wide layer of the Hyper Suprime-Cam survey.
base: ngvs_field
pixel_scale: 0.168 # arcsec
zero_point: 27
psf_fwhm: [0.8, 0.75, 0.6] # arcsec
depth: [26.9, 26.4, 26.2] # the noise of one pixel, mag/arcsec²
saturation: 5000 # above the sky, over the pixel noise
noise: {model: poisson, correlation: 0.1} # between neighbouring pixels
mocks:
  mu_e: [uniform, 24.5, 30] # mean inside r_e in g, mag/arcsec²
  r_e: [log_uniform, 1.5, 10] # arcsec
  sersic_n: [uniform, 0.6, 1.4]
  axis_ratio: [uniform, 0.4, 1]
  colour: [normal, 0.65, 0.2] # g - i
  clumps: [choice, 0, 0, 4, 8]
  trials: 1 # fields
  placement: {density: 3570} # per square degree
