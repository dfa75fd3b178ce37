# Dwarfs in the core of a galaxy cluster, with light between its galaxies.
base: spiral_host
spirals: null
cluster: {r_e: 22, members: 100, mu_e: 26.3, offset: 0.2}
ellipticals: {r_e: 10, offset: 0.7, tidal: 1} # with shells or a stream
groups: {count: 3} # distant clusters
