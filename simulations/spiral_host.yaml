# Satellites around a large spiral galaxy with arms, knots and a stream.
base: dwarf_zoo
spirals: {r_e: 30, mu_e: 21.8, axis_ratio: [uniform, 0.3, 0.9], offset: 0.1, tidal: 1}
mocks:
  mu_e: [uniform, 24.3, 28.5] # mean inside r_e in g, mag/arcsec²
  r_e: [log_uniform, 2.5, 12] # arcsec
  sersic_n: [uniform, 0.6, 1.4]
  axis_ratio: [uniform, 0.4, 1]
  colour: [normal, 0.7, 0.2] # g - i
  trials: 1 # fields
  # No mock is centred on light that is brighter than 24.5 mag/arcsec².
  placement: {density: 2000, separation: 2, near_hosts: 0.3, avoid: 24.5}
