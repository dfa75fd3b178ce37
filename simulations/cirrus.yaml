# Dwarfs behind Galactic cirrus, among the many stars of a low latitude.
base: spiral_host
spirals: null
cirrus: {mu: 26.3} # the brightest twentieth of the field, in g mag/arcsec²
stars: {density: 8000, bright: 13} # per square degree to i = 20; one more, its i magnitude
