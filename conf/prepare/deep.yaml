name: deep
sky_mesh: 150.0 # arcsec; null leaves the sky alone
threshold: 3.5 # signal-to-noise ratio of a compact source
min_size: 1.1 # PSF widths; a source with a smaller r_e is subtracted
min_mu_e: 23.3 # g mag/arcsec², at a typical colour; so is a brighter one
wings: true
stripes: true
