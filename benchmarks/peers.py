"""Run a command, or a peer's chain of commands, on one core."""

import os
import subprocess
import time

import numpy as np
from astropy.io import fits
from astropy.stats import mad_std


def measure(command, folder):
    """Return the wall time in seconds and the peak memory in GB."""
    core = min(os.sched_getaffinity(0))
    start = time.perf_counter()
    process = subprocess.Popen(
        [str(word) for word in command],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, {core}),
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def write_stack(files, path):
    """Write the inverse-variance weighted mean of the bands, which is what the peers search."""
    images = [fits.getdata(file) for file in files]
    weights = [mad_std(image[::4, ::4], ignore_nan=True) ** -2 for image in images]
    stack = np.average(images, axis=0, weights=weights).astype(np.float32)
    fits.writeto(path, stack, fits.getheader(files[0]), overwrite=True)


def noisechisel(stack, folder):
    """Time NoiseChisel, Segment and MakeCatalog at their defaults."""
    columns = ["--ids", "--x", "--y", "--magnitude", "--semimajor", "--semiminor"]
    chain = [
        ["astnoisechisel", stack, "--hdu=0", "--output=detected.fits"],
        ["astsegment", "detected.fits", "--output=segmented.fits"],
        ["astmkcatalog", "segmented.fits", *columns, "--zeropoint=30", "--output=objects.fits"],
    ]
    seconds, memory = zip(*(measure([*step, "-N1", "-q"], folder) for step in chain), strict=True)
    return sum(seconds), max(memory)
