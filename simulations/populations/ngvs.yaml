# The mock Virgo dwarfs of Vollmer et al. 2013 (section 6.3).
# The paper gives the ranges. That they are uniform and independent, and the colour, are ours.
mag: [uniform, 19, 25] # in the reference band, which is g in the paper
r_e: [uniform, 0.6, 5.6] # arcsec
sersic_n: [uniform, 0.6, 2]
axis_ratio: [uniform, 0.2, 1]
colour: [normal, 0.8, 0.1] # g - i
nucleus: 6.5 # magnitudes fainter than the galaxy
nucleus_size: 0.1 # over the galaxy's r_e
number: 396 # mocks in all
