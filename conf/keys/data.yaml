data: # a value here wins over the files'
  files: [] # FITS images, and any noise maps, masks and PSFs; on the command line, just name them
  bands: null # names in the files' order, as [g,r,z]; the first is the reference
  zero_point: null # mag; one value, or one a band
  psf_fwhm: null # arcsec; one value, or one a band; measured if the files give none either
  pixel_scale: null # arcsec a pixel
  noise: null # a noise map, or one a band; none does without
  noise_type: null # weight (any multiple of the inverse variance), variance or rms
  mask: null # a FITS mask or DS9 regions, or one a band; none does without
  bad_bits: null # the masks' bad bits, by name or by number from 0, as [BAD,SAT] or [0,1]
  psf: null # an image of the PSF, or one a band; none does without
  stars: null # a table of stars' positions and magnitudes, as from Gaia; one for all fields
