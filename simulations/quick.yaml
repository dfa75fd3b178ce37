# A completeness run of seconds: 4 × 2 cells, 3 mocks each, in six small fields.
size: 384 # pixels a side
pixel_scale: 0.4 # arcsec
bands: [g, i]
zero_point: 30
psf_fwhm: 1.3 # arcsec
depth: [26.5, 26.0] # the noise of one pixel, mag/arcsec²
sky_mu: [22.0, 21.2] # mag/arcsec²
galaxies: {brightest: 20, faintest: 24, abundance: 0.5} # i magnitudes; times the real counts
stars: {brightest: 17, faintest: 23} # i magnitudes
mocks:
  mu_0_sigma: [grid, 0.15, 0.6, 2, 6] # central, over the pixel noise in g
  scale_length: [grid, 3.5, 5] # arcsec
  axis_ratio: [uniform, 0.6, 1]
  colour: 0.7 # g - i
  number: 3 # mocks a cell
  # The margin, in pixels, clears the 64 that the paper's detector ignores.
  placement: {per_image: 4, margin: 70, separation: 2.5}
