name: matched_filter
smallest: 3.0 # PSF widths; the half-light diameter of the smallest galaxy sought
largest: 60.0 # arcsec; that of the largest
threshold: 4.0 # σ of the filtered sky, confusion included
isophote: 0.25 # share of the central brightness at which an object ends
compactness: 0.3 # a peak that keeps less of its height at 1.5 PSF widths is masked
brightest: 200.0 # σ of a pixel; a peak that is brighter there is masked too
