"""Time the compiled E-step against its NumPy twin, on one core.

python -m benchmarks.e_step [--size 2048] [--classes 8] [--bands 3]
"""

import argparse
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

from lsbbench.segmenters.hmt import em
from lsbbench.segmenters.hmt.emissions import Observations
from lsbbench.segmenters.hmt.tree import Tree, expectations
from tests.segmenters.hmt import twin


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=2048)
    parser.add_argument("--classes", type=int, default=8)
    parser.add_argument("--bands", type=int, default=3)
    args = parser.parse_args()

    values = np.random.default_rng(0).normal(size=(args.bands, args.size, args.size))
    tree = Tree(values.shape[1:], {0: Observations.of(values, np.ones(values.shape, bool))})
    model = em.ladder(tree, args.classes, 0.5)
    steps = {
        "compiled": lambda: expectations(tree, model),
        "NumPy, float64": lambda: twin.e_step(tree, model)[0],
        "NumPy, float32": lambda: twin.e_step(tree, model, np.float32)[0],
    }
    times = {}
    with threadpool_limits(1):
        for name, step in steps.items():
            log_likelihood = step().log_likelihood / args.size**2
            times[name] = min(timeit.repeat(step, number=1, repeat=5)) / args.size**2 * 1e9
            ratio = times[name] / times["compiled"]
            print(
                f"{name:15}{times[name]:6.1f} ns/pixel{ratio:6.1f} ×   log L {log_likelihood:.6f}"
            )


if __name__ == "__main__":
    main()
