name: ngvs
min_r_e: 1.0 # arcsec
min_colour: -0.5 # mag, between adjacent bands
max_colour: 2.0
max_size_mismatch: 2.0 # between the measured r_e and the fit's
max_classes: 6
max_asymmetry: 0.3
max_blend_share: 0.6
second_round: true
max_g_i: 1.25 # mag
inclined_r_e: 2.0 # arcsec
max_inclination: 45.0 # degrees
min_mu_i: 23.0 # mag/arcsec², at an area of 30 arcsec²
mu_i_slope: 10.0 # mag for ten times the area
