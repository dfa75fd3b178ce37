name: sep
thresholds: [2.5, 1.5] # σ, one for each mask
min_areas: [5, 200] # pixels, one for each mask
smooth: true # Source Extractor's default 3 × 3 kernel
