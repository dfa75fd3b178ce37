name: overlap
reach: 2.0 # half-light radii
radius: 1.5 # arcsec; the least reach
max_contrast: 2.5 # mag/arcsec²; a brighter object on a galaxy is another galaxy
apart_snr: 4.0 # a Sérsic fit this significant has a row of its own
