"""Pooled seeds, against mocks drawn from a known completeness."""

import dataclasses

import numpy as np
import pytest
from astropy.table import Table
from scipy.special import expit

from lsbbench.evaluation.pooling import Pool
from lsbbench.evaluation.report import EvaluationOptions
from lsbbench.evaluation.trials import Outcomes


def pool(mu_e, seed):
    found = np.random.default_rng(seed).random(len(mu_e)) < expit((28.9 - mu_e) / 0.25)
    mocks = Table({"mu_e": mu_e, "found": found, "lost_at": np.where(found, "", "selector")})
    for name in ("r_e", "r_e_found", "mag", "mag_found", "score"):
        mocks[name] = 5.0
    false = Table({"score": np.ones(9), "selected": np.ones(9, bool)})
    return Pool(Outcomes(mocks, false, 0.5, "g"), EvaluationOptions(false_rates=()))


@pytest.mark.parametrize(
    "mu_e", [np.linspace(26, 31, 200), np.repeat([25.7, 26.9, 28.2, 29.7], 6)], ids=["even", "grid"]
)
def test_errors_are_the_scatter_about_the_truth(mu_e):
    draws = Table([pool(mu_e, seed).metrics() for seed in range(1, 31)])
    errors = pool(mu_e, 0).errors()
    scatter = np.sqrt(np.nanmean((draws["mu50"] - 28.9) ** 2))
    assert 0.6 < errors["mu50_err"] / scatter < 1.7
    assert errors["false_per_deg2_err"] == 3 / 0.5
    # Nine rows that three trials each found are three objects, in a third of the area.
    shared = dataclasses.replace(pool(mu_e, 0), repeats=3).errors()
    assert shared["false_per_deg2_err"] == pytest.approx(3**0.5 / (0.5 / 3))
    share = expit((28.9 - mu_e) / 0.25).mean()
    assert errors["completeness_err"] == pytest.approx(
        np.sqrt(share * (1 - share) / len(mu_e)), rel=0.15
    )
