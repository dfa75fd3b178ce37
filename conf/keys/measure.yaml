# These keys are for `lsbbench measure`, which also takes the positions as table=FILE.
measure:
  # free fits the centre and the shape. centred holds the centre at the given position.
  # held also holds the shape: the table's r_e, and its axis ratio, angle and Sérsic index.
  shape: free
  radius: 3.0 # in arcsec: how far from a position its galaxy may lie; a large one may lie further
  sigma: 3.0 # the significance of the upper limits
  r_e: 5.0 # in arcsec: the size that is assumed if the table gives none
