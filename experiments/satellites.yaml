# Dwarfs around a host or in a cluster: lsbbench detect g.fits r.fits experiments=satellites
#
# The list is meant to be reviewed by eye. It reaches brighter galaxies than the default's, where
# dwarfs look much like the background, and is several times as long.
selector:
  min_mu_e: 22.0 # g mag/arcsec²; converted to another band at a dwarf's typical colour
  min_score: -2.0
