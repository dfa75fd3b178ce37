import numpy as np

from lsbbench.evaluation.spreading import deal


def test_a_few_fields_of_many_span_the_depths_and_sample_the_area():
    depths = np.random.default_rng(0).permutation(np.linspace(27, 29, 500))
    areas = np.where(depths > 28, 3.0, 1.0)
    fields = [
        {"name": k, "area_deg2": area, "depth_reached": depths[k]} for k, area in enumerate(areas)
    ]
    shares = deal([*fields, {"name": "failed", "area_deg2": 0, "depth_reached": None}], 400, 16)
    assert list(shares.values()) == [25] * 16
    assert np.sum(depths[list(shares)] > 28) == 12
    assert np.ptp(depths[list(shares)]) > 1.75
