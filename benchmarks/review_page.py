"""Time the review page in Chromium: opening 30,000 candidates, and moving on after a verdict.

python -m benchmarks.review_page [FOLDER]

FOLDER holds g.fits, r.fits and i.fits. Without one, the scene ngvs_field is drawn. It is searched,
and its rows are repeated, each a little displaced, until there are enough.
"""

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lsbbench.cli.main import main as lsbbench
from lsbbench.io.runs.writers import write_images, write_table
from lsbbench.simulation import load_scene, simulate
from lsbbench.survey.findings import Findings
from lsbbench.survey.finished import CATALOG, DETECTIONS, Search
from tests.review.browser import chromium, command, showing

ROWS, OPENINGS, VERDICTS = 30_000, 5, 40
# Seconds for which the reviewer looks at each candidate: far quicker than anyone keeps up.
LOOK = 0.5
WINDOW = {"width": 1600, "height": 950}
# In the page: note when each key or click comes, and when each candidate has been painted.
STOPWATCH = """
window.asked = 0;
window.waits = [];
for (const kind of ["keydown", "click"]) addEventListener(kind, (e) => (asked = e.timeStamp), true);
new MutationObserver((changes) => {
  if (changes.some((change) => change.target.id === "candidate"))
    requestAnimationFrame(() => setTimeout(() => waits.push(performance.now() - asked)));
}).observe(document, { subtree: true, attributeFilter: ["data-row"] });
"""


def large_run(files, run):
    with contextlib.redirect_stdout(io.StringIO()):
        assert lsbbench(["detect", *map(str, files), f"out={run}"]) == 0
    search = Search.open(run)
    best = Findings.of(search.catalog, search.detections)
    best = best.take(np.flatnonzero(search.catalog["selected"]))
    many = Findings.join([best] * (ROWS // len(best) + 1)).take(np.arange(ROWS))
    catalog, detections = many.tables(search.catalog.meta)
    rng = np.random.default_rng(0)
    for name, scatter in (("x", 0.2), ("y", 0.2), ("mu_e", 0.2), ("score", 2.0)):
        catalog[name] += rng.normal(0, scatter, ROWS)
    catalog.sort("score", reverse=True)
    for name, table in ((CATALOG, catalog), (DETECTIONS, detections)):
        (run / name).unlink()
        write_table(table, run / name, Path(name).stem.upper())


def wait(page, action):
    """Milliseconds from an action to the painting of the candidate that it brings."""
    page.evaluate("waits.length = 0")
    action()
    return painted(page)


def painted(page):
    page.wait_for_selector(showing())
    while not page.evaluate("waits.length"):
        page.wait_for_timeout(10)
    return page.evaluate("waits[0]")


def show(what, waits):
    print(f"{what:44}{np.median(waits):6.0f} ms (at most {max(waits):.0f}, of {len(waits)})")


def main():
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        if sys.argv[1:]:
            files = [Path(sys.argv[1], f"{band}.fits") for band in "gri"]
        else:
            files = write_images(simulate(load_scene("ngvs_field"))[0], Path(scratch))
        large_run(files, run := Path(scratch, "run"))
        started = time.perf_counter()
        with command(run) as (_, address):
            show("from the command to its address", [1000 * (time.perf_counter() - started)])
            openings = []
            for _ in range(OPENINGS):
                for context in browser.contexts:
                    context.close()
                time.sleep(1)  # as long as it takes to follow a link
                page = browser.new_page(viewport=WINDOW)
                page.add_init_script(STOPWATCH)
                page.goto(address)
                openings.append(painted(page))
            show(f"opening {ROWS:,} candidates", openings)

            verdicts, jumps = [], []
            for _ in range(VERDICTS):
                page.wait_for_timeout(1000 * LOOK)
                verdicts.append(wait(page, lambda: page.keyboard.press("1")))
            show("from a verdict to the next candidate", verdicts)
            for _ in range(10):
                page.evaluate("document.getElementById('gallery').scrollTop += 50000")
                page.wait_for_timeout(2000)
                jumps.append(wait(page, page.locator(".card").nth(4).click))
            show("from a click to one that was not prefetched", jumps)


if __name__ == "__main__":
    main()
