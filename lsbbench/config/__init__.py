"""Hydra's composition of ``conf/``, the registered stages, experiments and overrides."""
