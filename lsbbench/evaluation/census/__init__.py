"""From the galaxies that were found to the number that there are."""
