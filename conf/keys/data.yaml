data: # A value that you set here overrides the value in the files.
  # FITS images, and any noise maps, masks and PSFs. On the command line, simply list the files.
  files: []
  bands: null # band names in the order of the files, such as [g,r,z]; the first is the reference
  zero_point: null # in mag; one value for all bands, or one for each band
  # In arcsec: one value for all bands, or one for each band.
  # The FWHM is measured on stars if neither this key nor the files give it.
  psf_fwhm: null
  pixel_scale: null # in arcsec per pixel
  noise: null # one noise map, or one for each band; write none to use no noise map
  noise_type: null # weight (any multiple of the inverse variance), variance or rms
  mask: null # one FITS mask or DS9 region file, or one for each band; write none to use no mask
  # The mask bits that mark bad pixels, by name or by number from 0, such as [BAD,SAT] or [0,1].
  bad_bits: null
  psf: null # one PSF image, or one for each band; write none to use no PSF image
  # A table of the positions and magnitudes of stars, for example from Gaia.
  # They also give the zero point if nothing else does. The same table is used for all fields.
  stars: null
