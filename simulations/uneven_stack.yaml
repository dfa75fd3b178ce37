# Dwarfs in a stack with uneven depth and sky, a noisy border, gaps and an over-subtracted sky.
base: spiral_host
spirals: null
ellipticals: {r_e: 10, offset: 0.5}
stack: {gaps: 4}
