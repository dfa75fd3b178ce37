name: rings
max_diameter: 200.0 # pixels
border: 64.0 # pixels
background_window: 512 # pixels
error_bar: 3.0 # standard errors by which a ring must clear the background
min_points: 3 # rings
max_peak_blue: 30.0 # σ, for bands up to r
max_peak_red: 60.0 # σ, for redder bands
max_centre_excess: 2.0 # mag
min_extension: 1.5 # PSF widths, at 20 % of the height
class1_area: 20.0 # arcsec²; null turns the search for class-1 objects off
class1_snr: 5.0
