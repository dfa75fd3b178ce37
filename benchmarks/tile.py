"""Time `lsbbench detect` beside NoiseChisel's chain (Debian's gnuastro), each on one core.

python -m benchmarks.tile [FOLDER] [key=value ...]

FOLDER holds g.fits, r.fits and i.fits. Without one, the scene ngvs_field is drawn.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks import peers
from lsbbench.io.writers import write_images
from lsbbench.simulation import load_scene, simulate

REPEATS = 3


def main():
    overrides = [word for word in sys.argv[1:] if "=" in word]
    folders = [Path(word).resolve() for word in sys.argv[1:] if "=" not in word]
    with tempfile.TemporaryDirectory() as scratch:
        if folders:
            files = [folders[0] / f"{band}.fits" for band in "gri"]
        else:
            files = write_images(simulate(load_scene("ngvs_field"))[0], Path(scratch))
        peers.write_stack(files, Path(scratch, "stack.fits"))
        ours = [sys.executable, "-m", "lsbbench", "detect", *files, *overrides, "overwrite=true"]
        peers.measure(ours, scratch)  # compiles
        runs = [
            (peers.measure(ours, scratch), peers.noisechisel("stack.fits", scratch))
            for _ in range(REPEATS)
        ]
    medians = []
    for name, results in zip(("lsbbench", "NoiseChisel"), zip(*runs, strict=True), strict=True):
        seconds, memory = zip(*results, strict=True)
        medians.append(statistics.median(seconds))
        print(
            f"{name:12}{medians[-1]:6.1f} s ({min(seconds):.1f} to {max(seconds):.1f})"
            f"{max(memory):6.2f} GB"
        )
    print(f"ratio {medians[0] / medians[1]:.2f}")


if __name__ == "__main__":
    main()
