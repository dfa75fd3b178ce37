# The discs of Vollmer et al. 2013 (section 4), one at the centre of each image.
# The paper's text gives the ends of each axis; the steps are ours.
mu_0_sigma: [grid, 0.3, 0.5, 0.75, 1, 1.5, 2, 2.5, 3] # over each band's pixel noise
scale_length: [grid, 2, 3, 4, 6, 8, 10, 12, 15] # arcsec
axis_ratio: 0.5
position_angle: 0 # degrees
number: 21 # mocks a cell
placement: {centre: true}
