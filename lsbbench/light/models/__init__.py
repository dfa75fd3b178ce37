"""Sérsic galaxies and point sources as a telescope records them. Lengths are in pixels."""
