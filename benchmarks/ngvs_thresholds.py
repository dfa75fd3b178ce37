"""What each rule of the ngvs selector rejects on its own, on simulated NGVS fields.

python -m benchmarks.ngvs_thresholds [--fields 6] [key=value ...]

The fields come from the scenes paper_ngvs and ngvs_field by turns. Only candidates that the
detector accepted count. A mock's match is the best-scoring one within half its r_e, or 1″ if that
is more, whose own r_e is within a factor of 3 of the truth.
"""

import argparse

import numpy as np
from astropy.table import vstack

from lsbbench import Pipeline, load_config
from lsbbench.simulation import load_scene, simulate

SCENES = ("paper_ngvs", "ngvs_field")


def is_mock(candidates, mocks, pixel_scale):
    matched = np.zeros(len(candidates), bool)
    for mock in mocks:
        offset = np.hypot(candidates["x"] - mock["x"], candidates["y"] - mock["y"]) * pixel_scale
        alike = np.abs(np.log(candidates["r_e"].data / mock["r_e"])) < np.log(3)
        near = np.flatnonzero((offset < max(mock["r_e"] / 2, 1)) & alike & ~matched)
        matched[near[:1]] = True
    return matched


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fields", type=int, default=6)
    parser.add_argument("overrides", nargs="*")
    args = parser.parse_args()
    pipeline = Pipeline.from_config(load_config("experiments=paper_ngvs", *args.overrides))

    tables, drawn, area = [], 0, 0.0
    for seed in range(args.fields):
        field, truth = simulate(load_scene(SCENES[seed % 2]), seed)
        catalog, mocks = pipeline(field).catalog, truth[truth["kind"] == "mock"]
        accepted = catalog[catalog["n_bands"] > 0]
        accepted["is_mock"] = is_mock(accepted, mocks, field.pixel_scale)
        tables.append(accepted)
        drawn, area = drawn + len(mocks), area + field.area_deg2
    table = vstack(tables, metadata_conflicts="silent")
    of = {name: np.asarray(table[name]) for name in table.colnames}
    rules = pipeline.selector.first_rules(of) | pipeline.selector.second_rules(of)
    rules["any"] = np.any(list(rules.values()), axis=0)

    mock = of["is_mock"]
    print(f"{mock.sum()} of {drawn} mocks matched; {(~mock).sum()} others on {area:.3f} deg²\n")
    print("| rule | mocks rejected | others rejected |\n|---|---|---|")
    for name, rejects in rules.items():
        shares = (f"{100 * rejects[rows].mean():.1f} %" for rows in (mock, ~mock))
        print(f"| `{name}` | {' | '.join(shares)} |")


if __name__ == "__main__":
    main()
