# These keys are for `lsbbench export`.
format: fits # fits, ecsv, csv, votable, or a list such as [fits,csv]
rows: selected # selected, confirmed or all; confirmed rows are always exported
cutouts: false # whether to write a FITS cut-out for each row
sheets: false # whether to write contact sheets
distance: null # in Mpc; adds sizes in kpc, absolute magnitudes and the flag udg
known: null # a table of known galaxies to compare with
known_radius: 3.0 # the matching radius in arcsec; half of the galaxy's r_e is used if larger
