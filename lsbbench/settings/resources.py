"""Where the YAML files that ship with lsbbench are."""

from pathlib import Path


def data_root() -> Path:
    """Return the folder that holds ``conf/``, ``experiments/`` and ``simulations/``.

    A wheel carries them inside the package; a checkout keeps them beside it.
    """
    package = Path(__file__).parents[1]
    return package / "_data" if (package / "_data").is_dir() else package.parent
