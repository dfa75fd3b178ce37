# A crowded field like the INT Wide Field Camera's in Virgo (Vollmer et al. 2013, sections 4, 5.1).
base: ngvs_field
pixel_scale: 0.33 # arcsec
bands: [B, I]
zero_point: [31.457, 30.977]
psf_fwhm: [2.1, 2.0] # arcsec
depth: [25.98, 24.82] # the noise of one pixel, mag/arcsec²
sky_mu: [21.82, 19.64] # mag/arcsec²: 780 and 3717 counts
saturation: 2000 # above the sky, over the pixel noise
noise: {model: poisson, correlation: 0} # single exposures, not resampled
galaxies: {brightest: 14, faintest: 25} # i magnitudes
mocks:
  mu_0: [uniform, 23, 28] # central, in B, mag/arcsec²
  scale_length: [log_uniform, 2, 10] # arcsec
  axis_ratio: [uniform, 0.4, 1]
  colour: [normal, 0.9, 0.15] # g - i
  trials: 1 # fields
  placement: {density: 1000} # per square degree
