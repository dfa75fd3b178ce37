"""How Sphinx builds the manual. `make docs` runs it."""

import lsbbench

project, release = "lsbbench", lsbbench.__version__
copyright = "The lsbbench developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
exclude_patterns = ["_build"]

myst_heading_anchors = 3
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 600, True
nb_execution_in_temp = True

default_role = "py:obj"
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_google_docstring, napoleon_use_ivar = False, True
copybutton_exclude = ".gp, .go"

html_theme = "pydata_sphinx_theme"
html_title = f"lsbbench {release}"
html_show_sourcelink = False
html_sidebars = {"tutorial": [], "satellites": [], "changelog": []}
