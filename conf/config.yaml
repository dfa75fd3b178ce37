# Every key of the command line. `lsbbench stages` lists the stages and their options.
defaults:
  - _self_
  - prepare: basic
  - segmenter: hmt
  - detector: rings
  - clusterer: radius
  - selector: ngvs
  - experiments: null

out: null # the run folder; by default one under runs/, named for the inputs and the config
overwrite: false # whether a different finished run in that folder may be replaced
seed: 0 # the one source of randomness
workers: null # how many cores to use; null for all

data: # a value here wins over the header's
  files: [] # one FITS image a band; on the command line, just name them
  bands: null # names in the files' order, as [g,r,z]; the first is the reference
  zero_point: null # mag; one value, or one a band
  psf_fwhm: null # arcsec; one value, or one a band; measured if the header has none either
  pixel_scale: null # arcsec a pixel
