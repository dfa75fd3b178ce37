"""Large runs: tiles and fields, the merging of their results, and their maps."""
