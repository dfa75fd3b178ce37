"""Checked options, and the YAML files that hold them."""
