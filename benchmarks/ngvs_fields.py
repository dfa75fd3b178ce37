"""The candidates of simulated NGVS fields, with the slow stages kept on disk."""

import json

import numpy as np
from astropy.table import vstack
from joblib import Memory
from threadpoolctl import threadpool_limits

from lsbbench import Pipeline
from lsbbench.evaluation.matching import Matching
from lsbbench.selectors.ngvs import with_morphology
from lsbbench.simulation import SceneTrials
from lsbbench.workflows.jobs import stage_configs
from lsbbench.workflows.simulate import scene_of


class Fields:
    """A `folder` of results. Delete it after a change to the code of a stage."""

    def __init__(self, folder):
        memory = Memory(folder, verbose=0)
        self._segmented = memory.cache(_segmented)
        self._measured = memory.cache(_measured, ignore=["segmented"])
        self._loaded = {}

    def of(self, config):
        """For each field: its mocks, all its galaxies, the candidates, and its area in deg²."""
        config = config | stage_configs(Pipeline.from_config(config))  # so that 3 is 3.0
        early = {key: config[key] for key in ("simulations", "seed", "prepare", "segmenter")}
        late = {key: config[key] for key in ("detector", "clusterer")}
        if (key := json.dumps([early, late])) not in self._loaded:
            trials = range(len(SceneTrials(scene_of(config), config["seed"])))
            with threadpool_limits(1):
                fields = [self._measured(early, late, trial, self._segmented) for trial in trials]
            scale = config["simulations"]["pixel_scale"]
            self._loaded[key] = [_without_hopeless(*field, scale) for field in fields]
        return self._loaded[key]


def _without_hopeless(mocks, galaxies, candidates, area, pixel_scale):
    """Nine rows in ten were rejected by the detector and match no galaxy."""
    kept = np.asarray(candidates["rejected_by"]) == ""
    kept[Matching().pairs(galaxies, candidates, pixel_scale)[1]] = True
    return mocks, galaxies, candidates[kept], area


def _segmented(early, trial):
    trials = SceneTrials(scene_of(early | {"population": None}), early["seed"])
    (empty, contaminants), mocks = trials.background(trial), trials.mocks(trial)
    pipeline = Pipeline.from_config(early)
    field = pipeline.prepare(trials.inject(empty, mocks, trial))
    galaxies = vstack([t["x", "y", "r_e"] for t in (mocks, Matching().lookalikes(contaminants))])
    return mocks, galaxies, field, pipeline.segmenter(field)


def _measured(early, late, trial, segmented):
    mocks, galaxies, field, maps = segmented(early, trial)
    stages, kept = Pipeline.from_config(late), []

    def measure(*given):
        kept.append(with_morphology(*given))
        kept[0]["score"] = 0.0
        return kept[0]

    Pipeline(
        prepare=lambda field: field,
        segmenter=lambda field: maps,
        detector=stages.detector,
        clusterer=stages.clusterer,
        selector=measure,
    )(field)
    kept[0].remove_column("members")
    return mocks, galaxies, kept[0], field.area_deg2
