# One small field with stars, background galaxies and six LSB galaxies, of which one is faint.
size: 640 # pixels a side
pixel_scale: 0.25 # arcsec
bands: [g, r, i]
zero_point: 30
psf_fwhm: [0.9, 0.85, 0.8] # arcsec
psf: {shape: moffat, beta: 3, halo: {}}
depth: [26.8, 26.3, 25.8] # the noise of one pixel, mag/arcsec²
sky_mu: [22.0, 21.2, 20.3] # mag/arcsec²
noise: {model: poisson}
galaxies: {brightest: 19.5, faintest: 26} # i magnitudes
stars: {density: 3000, brightest: 16.5, faintest: 24} # per square degree to i = 20; i magnitudes
mocks:
  mu_0: [grid, 24.3, 24.6, 24.9, 25.2, 25.5, 26.6] # central, in g, mag/arcsec²
  scale_length: [uniform, 3.2, 4.8] # arcsec
  axis_ratio: [uniform, 0.6, 0.95]
  colour: [normal, 0.75, 0.1] # g - i
  placement: {per_image: 6, margin: 90, separation: 2.5} # the margin is in pixels
