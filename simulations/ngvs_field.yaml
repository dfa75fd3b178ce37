# One crowded field like a tile of the Next Generation Virgo Cluster Survey, with 40 LSB galaxies.
size: 2048 # pixels a side
pixel_scale: 0.186 # arcsec
bands: [g, r, i]
zero_point: 30
psf_fwhm: [0.8, 0.8, 0.6] # arcsec
psf:
  shape: moffat
  beta: 3
  halo: {fraction: 0.03, slope: 3, radius: 3} # share of the light; power law; core, in FWHM
depth: [27.0, 26.4, 25.9] # the noise of one pixel, mag/arcsec²
sky_mu: [22.0, 21.2, 20.3] # mag/arcsec²
sky_gradient: 0.5 # across the image, over the pixel noise
saturation: 10000 # above the sky, over the pixel noise
noise: {model: poisson, correlation: 0.05} # between neighbouring pixels

galaxies: {brightest: 15, faintest: 27} # i magnitudes
stars: {density: 1500, bright: [11.5, 13]} # per square degree to i = 20; two more, i magnitudes
ghosts: {count: 2}
stripes: {count: 4}
trails: {count: 1}

mocks:
  mu_e: [uniform, 24.5, 30] # mean inside r_e in g, mag/arcsec²
  r_e: [log_uniform, 1.5, 10] # arcsec
  sersic_n: [uniform, 0.6, 1.4]
  axis_ratio: [uniform, 0.4, 1]
  colour: [normal, 0.75, 0.15] # g - i
  nucleus: [uniform, 3.5, 6] # magnitudes fainter than the galaxy
  nucleated: 0.25 # the share that has one
  trials: 1 # fields
  placement: {density: 3570} # per square degree
