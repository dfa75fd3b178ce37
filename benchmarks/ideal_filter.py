"""The default pipeline on the paper's grid without stars, at 1.5 times an ideal filter's limit.

python -m benchmarks.ideal_filter

It prints the share of 20 discs that is selected in each cell. Where that is 0.9 or more, the 90 %
limit is within a factor 1.5 of the ideal.
"""

from lsbbench import Pipeline
from lsbbench.evaluation.matching import Matching
from lsbbench.execution.executor import run_jobs
from lsbbench.simulation import load_scene, simulate

SCALE_LENGTHS, REPEATS, FACTOR = (2, 4, 8, 10, 15), 20, 1.5
# By number of bands: the μ0/σ at which a filter that knows the galaxy gives a S/N of 6.3.
IDEAL = {
    1: (1.36, 0.61, 0.30, 0.24, 0.16),
    2: (0.96, 0.43, 0.21, 0.17, 0.11),
    3: (0.78, 0.35, 0.17, 0.14, 0.09),
}


def is_selected(job):
    bands, k, trial = job
    disc = {"mu_0_sigma": FACTOR * IDEAL[bands][k], "scale_length": SCALE_LENGTHS[k]}
    scene = load_scene("paper_grid", n_bands=bands, mocks={"base": "paper_grid", **disc})
    field, truth = simulate(scene, seed=10 * bands + k, trial=trial)
    catalog = Pipeline()(field).catalog
    return Matching().assign(truth, catalog[catalog["selected"]], field.pixel_scale)[0] >= 0


def main():
    cells = range(len(SCALE_LENGTHS))
    jobs = [(bands, k, trial) for bands in IDEAL for k in cells for trial in range(REPEATS)]
    found = dict(run_jobs(is_selected, jobs, None))
    print("| bands |", " | ".join(f"h = {h}″" for h in SCALE_LENGTHS), "|")
    for bands in IDEAL:
        shares = (sum(found[bands, k, t] for t in range(REPEATS)) / REPEATS for k in cells)
        print(f"| {bands} |", " | ".join(f"{share:.2f}" for share in shares), "|")


if __name__ == "__main__":
    main()
