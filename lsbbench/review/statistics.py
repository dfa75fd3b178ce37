"""How well reviewers agree, and how complete the pipeline and the eye are together."""

import itertools
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from astropy.stats import binom_conf_interval

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.review.verdicts import Verdicts

CONFIDENCE = 0.68
# In mag/arcsec².
BIN_WIDTH = 1.0


def cohen(first: Sequence[Hashable], second: Sequence[Hashable]) -> dict[str, float | None]:
    """The ``share`` of equal pairs, and Cohen's ``kappa``: (share − chance) / (1 − chance).

    Kappa is None if both gave one and the same answer throughout, so that chance is 1.
    """
    count = len(first)
    share = sum(a == b for a, b in zip(first, second, strict=True)) / count
    chance = sum(n * second.count(answer) for answer, n in Counter(first).items()) / count**2
    return {"share": share, "kappa": (share - chance) / (1 - chance) if chance < 1 else None}


def agreement(everyone: Mapping[str, Verdicts]) -> list[dict[str, Any]]:
    """Of each pair, on the ``rows`` that both judged: on ``galaxy`` or not, and ``category``."""
    pairs = []
    for names in itertools.combinations(everyone, 2):
        both = [everyone[name] for name in names]
        if rows := both[0].categories.keys() & both[1].categories.keys():
            galaxy = cohen(*([row in each.kept for row in rows] for each in both))
            category = cohen(*([each.categories[row] for row in rows] for each in both))
            pairs.append(
                {"reviewers": names, "rows": len(rows), "galaxy": galaxy, "category": category}
            )
    return pairs


def completeness(mu_e: Floats, found: Mask, judged: Mask, kept: Mask) -> list[dict[str, Any]]:
    """A row for each bin of `mu_e` that has mocks, then one for all, whose ``mu_e`` is None."""
    bins = np.floor(mu_e / BIN_WIDTH) * BIN_WIDTH
    groups: list[tuple[Any, Any]] = [
        ((low, low + BIN_WIDTH), bins == low) for low in np.unique(bins).tolist()
    ]
    stages = np.array([np.ones_like(found), found, found & judged, found & judged & kept])
    return [
        {"mu_e": span} | through_the_eye(*stages[:, inside].sum(1).tolist())
        for span, inside in [*groups, (None, slice(None))]
    ]


def through_the_eye(mocks: int, found: int, judged: int, kept: int) -> dict[str, Any]:
    """The share that the ``pipeline`` selects, that the ``eye`` keeps of those, and ``both``.

    The ``interval`` of `both` is Wilson's. If only some of the selected mocks were judged, it is
    that of the same share of all mocks, which is a little too wide.
    """
    counts = {"mocks": mocks, "found": found, "judged": judged, "kept": kept}
    shares = {"pipeline": found / mocks, "eye": kept / judged if judged else None}
    if found and not judged:
        return counts | shares | {"both": None, "interval": None}
    sample = mocks * judged / found if found else mocks
    low, high = binom_conf_interval(kept, round(sample), CONFIDENCE, "wilson").tolist()
    return counts | shares | {"both": kept / sample, "interval": (low, high)}
