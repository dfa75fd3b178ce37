# Dwarfs of every sort on ordinary sky, some in pairs and some cut by the edges.
base: decam_field
size: 1280 # pixels a side
pixel_scale: 0.36 # arcsec
depth: [26.7, 26.4, 25.8] # the noise of one pixel, mag/arcsec²
draft: true
galaxies: {brightest: 14, faintest: 25.5, structured: 18.7} # i magnitudes
stars: {density: 1500, bright: 13} # per square degree to i = 20; one more, its i magnitude
groups: {count: 1}
ghosts: null
stripes: null
trails: null
mocks:
  mu_e: [uniform, 24.3, 27] # mean inside r_e in g, mag/arcsec²
  r_e: [log_uniform, 3, 10] # arcsec
  sersic_n: [uniform, 0.6, 1.4]
  axis_ratio: [uniform, 0.4, 1]
  colour: [normal, 0.7, 0.2] # g - i
  nucleus: [uniform, 3, 6] # magnitudes fainter than the galaxy
  nucleated: 0.2 # the share that has one
  sorts: # The truth's `sort` counts these from 1. The other mocks have 0.
    - share: 0.18 # irregular, with blue knots
      colour: [normal, 0.4, 0.15]
      clumps: [uniform, 3, 8]
      clump_fraction: [uniform, 0.15, 0.4]
      clump_size: [log_uniform, 0.3, 1.5] # arcsec
      clump_colour: -0.4 # g - i, less the smooth light's
    - share: 0.12 # partly resolved into stars
      r_e: [log_uniform, 6, 12]
      clumps: [uniform, 20, 80]
      clump_fraction: [uniform, 0.2, 0.4]
      clump_size: 0.01
    - {share: 0.14, r_e: [uniform, 1.6, 2.5], mu_e: [uniform, 24.3, 26]} # small
    - {share: 0.14, mu_e: [uniform, 22, 24]} # bright
    - {share: 0.12, axis_ratio: [uniform, 0.15, 0.3], r_e: [uniform, 5, 12]} # flat
    - {share: 0.05, r_e: [uniform, 15, 30], mu_e: [uniform, 26, 27.5]} # giant
  trials: 1 # fields
  placement: {density: 2500, separation: 2, margin: 0, clearance: 0, pairs: 0.15}
