"""A Matplotlib figure that needs no pyplot, and still shows in a notebook."""

import io

import matplotlib.figure


class Figure(matplotlib.figure.Figure):
    """A figure that IPython can show as it is."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=110)
        return file.getvalue()
