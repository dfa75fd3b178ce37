# Dwarfs among very bright stars, with haloes, spikes, ghosts, bleed trails and glows at the edges.
base: spiral_host
spirals: null
bright_stars: {count: 3, mag: [uniform, 8, 11], offset: [uniform, 0.3, 1.1], bleed: 0.2}
glows: {count: 2}
