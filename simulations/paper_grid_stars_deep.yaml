# paper_grid_deep, with the stars of paper_grid_stars.
base: paper_grid_deep
annulus_stars: {} # the defaults are the paper's
