"""Fitting diffuse galaxies among their neighbours, and the evidence that they are real."""
