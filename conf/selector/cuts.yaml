name: cuts # null turns a cut off
min_scale_length: 3.0 # arcsec
min_r_e: null # arcsec
min_mu_e: null # mag/arcsec²
min_axis_ratio: null
min_snr: null
min_bands: null
