name: basic
sky_mesh: 75.0 # arcsec; null leaves the sky alone
