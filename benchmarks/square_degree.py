"""Search 20,000² pixels in three bands, and compare the time per pixel with that of one field.

python -m benchmarks.square_degree [FOLDER ...]

The image is pieced together from the g.fits, r.fits and i.fits of the folders, turned and flipped.
Without any, the scene ngvs_field is drawn at 4096². It needs 5 GB in $TMPDIR.
"""

import itertools
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

from benchmarks import peers
from lsbbench.imaging.noise import clipped_statistics
from lsbbench.light.sky import fit_sky

SIDE = 20_000


def level(path):
    """An image without its sky, or the joins would be steps."""
    image = fits.getdata(path).astype(np.float32)[None]
    valid = np.isfinite(image)
    noise = clipped_statistics(image, valid)[1]
    return image[0] - noise * fit_sky(np.where(valid, image / noise, 0), valid, 1024)[0][0]


def piece_together(paths, out):
    pieces = [level(path) for path in paths]
    turned = [np.rot90(p, k)[::flip] for flip in (1, -1) for k in range(4) for p in pieces]
    header, width, supply = fits.getheader(paths[0]), len(pieces[0]), itertools.cycle(turned)
    header.update(BITPIX=-32, NAXIS1=SIDE, NAXIS2=SIDE, CRPIX1=SIDE / 2, CRPIX2=SIDE / 2)
    with fits.StreamingHDU(out, header) as stream:
        for low in range(0, SIDE, width):
            row = np.hstack([next(supply) for _ in range(0, SIDE, width)])
            stream.write(np.ascontiguousarray(row[: SIDE - low, :SIDE]))


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(word).resolve() for word in sys.argv[1:]]
        fields = [peers.bands_in(each) for each in folders or [peers.simulated(scratch, seed=0)]]
        large = peers.bands_in(Path(scratch))
        for paths, out in zip(zip(*fields, strict=True), large, strict=True):
            piece_together(paths, out)
        side = fits.getval(fields[0][0], "NAXIS1")
        peers.measure([*peers.LSBBENCH, "detect", *fields[0]], scratch)  # compiles
        for cores in sorted({1, len(os.sched_getaffinity(0))}, reverse=True):
            paces = []
            for files, width in ((fields[0], side), (large, SIDE)):
                words = ["detect", *files, f"workers={cores}", "out=run", "overwrite=true"]
                seconds, memory = peers.measure([*peers.LSBBENCH, *words], scratch, cores)
                paces.append(1e9 * seconds / width**2)
                written = sum(path.stat().st_size for path in Path(scratch, "run").iterdir())
                print(
                    f"{width}², {cores} cores: {seconds:.1f} s, {paces[-1]:.0f} ns per pixel, "
                    f"{memory:.2f} GB in the largest process, {written / 1e6:.1f} MB written",
                    flush=True,
                )
            print(f"ratio {paces[1] / paces[0]:.2f}")


if __name__ == "__main__":
    main()
