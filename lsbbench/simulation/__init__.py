"""Mock galaxies, simulated scenes, and their injection into images."""

from lsbbench.simulation.injection import inject
from lsbbench.simulation.library import load_population, load_scene, population_names, scene_names
from lsbbench.simulation.optics import PsfShape
from lsbbench.simulation.placement import Placement
from lsbbench.simulation.population import Population
from lsbbench.simulation.scene import Scene
from lsbbench.simulation.trials import FieldTrials, SceneTrials, Trials, simulate
from lsbbench.simulation.user_table import mock_table

__all__ = [
    "FieldTrials",
    "Placement",
    "Population",
    "PsfShape",
    "Scene",
    "SceneTrials",
    "Trials",
    "inject",
    "load_population",
    "load_scene",
    "mock_table",
    "population_names",
    "scene_names",
    "simulate",
]
