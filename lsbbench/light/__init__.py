"""One model of an image: large-scale light, compact sources and galaxies, with its local noise."""
