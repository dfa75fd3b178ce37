"""FITS images in; catalogues and run folders out."""
