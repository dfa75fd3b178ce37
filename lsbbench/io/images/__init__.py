"""FITS images: their containers, their planes, and their alignment on one grid."""
