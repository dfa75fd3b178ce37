# The two-colour grid of Vollmer et al. 2013 (section 4.2): B is fixed at 1 sigma, and I varies.
base: paper_grid_stars
n_bands: 2
mocks:
  mu_0_sigma: 1 # in B, over the pixel noise
  scale_length: 10 # in B, arcsec
  per_band:
    - band: I
      mu_0_sigma: [grid, 0.3, 0.5, 0.75, 1, 1.5, 2, 2.5, 3]
      scale_length: [grid, 2, 3, 4, 6, 8, 10, 12, 15]
  axis_ratio: 0.5
  position_angle: 0 # degrees
  number: 21 # mocks a cell
  placement: {centre: true}
