name: radius
radius: 2.0 # arcsec
