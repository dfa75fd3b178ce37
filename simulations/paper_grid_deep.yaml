# paper_grid, continued down to where an ideal filter fails too: 12 × 8 cells.
base: paper_grid
mocks:
  base: paper_grid
  mu_0_sigma: [grid, 0.08, 0.11, 0.15, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 2.5, 3] # over the noise
