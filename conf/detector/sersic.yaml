name: sersic
min_snr: 3.0
min_size: 1.0 # PSF widths
max_r_e: 100.0 # arcsec
nucleus: true
