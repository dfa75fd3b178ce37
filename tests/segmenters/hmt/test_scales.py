"""The binned, whitened and shifted quadtree."""

import numpy as np
from numpy.testing import assert_allclose

from lsbbench import stage
from lsbbench.imaging.blocks import block_totals
from lsbbench.segmenters.hmt import em
from lsbbench.segmenters.hmt.emissions import Observations
from lsbbench.segmenters.hmt.scales import shifted_posterior, whitened
from lsbbench.segmenters.hmt.tree import Tree, posterior
from tests.drawing import disc, field_of, noise


def test_blocks_have_unit_noise_and_no_gradient_whatever_the_pixels_had():
    field = field_of(noise(400, 400, blur=1.0) + np.linspace(-0.5, 0.5, 400))
    ((size, values, valid, _),) = whitened(*block_totals(field.images, field.valid, 1), 1, [4])
    assert (size, valid.all()) == (4, True)
    assert abs(values.std() - 1) < 0.06
    assert abs(values[0, :, 25:50].mean() - values[0, :, 50:75].mean()) < 0.1  # from 0.45


def test_shifted_trees_have_no_favourite_borders():
    values = (noise(128, 128) + disc((128, 128), 3, 14))[None]
    tree = Tree((128, 128), {0: Observations.of(values, np.ones(values.shape, bool))})
    model = em.ladder(tree, 4, 0.5)

    def steps_at_borders(marginals):
        steps = np.abs(np.diff(marginals[:, 0], axis=1)).mean(0)
        return steps[7::8].mean() / steps[0::2].mean()

    averaged = shifted_posterior(tree, model, 8)
    assert_allclose(averaged.sum(1), 1, atol=1e-4)
    assert steps_at_borders(posterior(tree, model)) > 3
    assert steps_at_borders(averaged) < 1.3


def test_a_galaxy_at_a_fifth_of_the_noise_is_segmented():
    field = field_of(noise(2, 400, 400) + disc((400, 400), 0.2, 25))
    coarse = stage("segmenter", "hmt")(field)[1]
    assert (coarse.name, coarse.resolution) == ("hmt_bin9_clip30", 9)
    assert (coarse.classes[190:210, 190:210] > 0).all()
    assert (coarse.classes[:100] > 0).mean() < 0.05
