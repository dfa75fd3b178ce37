"""The memory of a survey's command, and the cost of a field, on many small fields.

python -m benchmarks.survey [COUNT ...] [key=value ...]

The fields are g, r and i cut-outs of 256² pixels, 100 and 1000 of them unless counts are given.
They come in groups of 25 that overlap by 32 pixels. One worker searches them, on one core. A
thousand need 0.8 GB of scratch space.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import lsbbench
from lsbbench.io.runs.writers import write_images

SIZE, STEP, ACROSS = 256, 224, 5
# A process's own peak leaves out its workers. Unlike getrusage's, it also leaves out its parent.
COMMAND = """
import time
from lsbbench.cli import main

def measured(main=main.main, **options):
    status = main(**options)
    peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(int(peak.split()[1]) * 1024, time.process_time())
    return status

main.main = measured
main.run()
"""


def write_survey(folder, count):
    """Cut a mock field into groups of fields, each elsewhere on the sky. Return their rows."""
    side = SIZE + STEP * (ACROSS - 1)
    whole, rows = lsbbench.simulate("demo", f"simulations.size={side}")[0], []
    for number in range(count):
        group, place = divmod(number, ACROSS**2)
        y, x = (slice(STEP * k, STEP * k + SIZE) for k in divmod(place, ACROSS))
        wcs = whole.wcs[y, x]
        wcs.wcs.crval = 150 + group % 10, group // 10
        cut = replace(whole, images=whole.images[:, y, x], valid=whole.valid[:, y, x], wcs=wcs)
        (folder / str(number)).mkdir()
        paths = write_images(cut, folder / str(number))
        rows.append("".join(f"f{number},{path}\n" for path in paths))
    return rows


def search(folder, rows, overrides):
    """Return the wall time, the command's own peak bytes and CPU time, and the run's metrics."""
    (folder / "fields.csv").write_text("field,file\n" + "".join(rows))
    words = ["detect", "fields=fields.csv", "out=run", "overwrite=true", "workers=1", *overrides]
    core = ["taskset", "-c", str(max(os.sched_getaffinity(0)))]
    start = time.perf_counter()
    printed = subprocess.run(
        [*core, sys.executable, "-c", COMMAND, *words], cwd=folder, capture_output=True, check=True
    ).stdout
    seconds = time.perf_counter() - start
    metrics = json.loads((folder / "run/manifest.json").read_text())["summary"]["metrics"]
    return seconds, *map(float, printed.split()[-2:]), metrics


def main():
    overrides = [word for word in sys.argv[1:] if "=" in word]
    counts = sorted(int(word) for word in sys.argv[1:] if "=" not in word) or [100, 1000]
    measured = []
    with tempfile.TemporaryDirectory() as scratch:
        rows = write_survey(Path(scratch), counts[-1])
        search(Path(scratch), rows[:2], overrides)  # compiles
        for count in counts:
            seconds, peak, own, metrics = search(Path(scratch), rows[:count], overrides)
            stages = sum(metrics[f"seconds_{kind}"] for kind in lsbbench.registry.KINDS)
            measured.append((count, seconds, stages, own, peak))
            print(
                f"{count:5} fields, {metrics['candidates']:6} rows: {seconds:6.1f} s, of which "
                f"{stages:.1f} s in the stages and {own:.1f} s in the command's own process, "
                f"whose peak is {peak / 1e6:.0f} MB"
            )
    if len(counts) > 1:
        more, seconds, stages, own, peak = map(lambda a, b: b - a, measured[0], measured[-1])
        print(
            f"Each further field: {1000 * seconds / more:.0f} ms, of which "
            f"{1000 * (seconds - stages) / more:.0f} ms outside the stages and "
            f"{1000 * own / more:.0f} ms in the command's own process; {peak / more / 1000:.1f} kB"
        )


if __name__ == "__main__":
    main()
