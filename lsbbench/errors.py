"""The one exception that means: the user can mend this."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, array or option is unusable. The message names it, and any remedy.

    Examples
    --------
    >>> lsbbench.stage("segmenter", "hmm")
    Traceback (most recent call last):
    lsbbench.errors.InputError: Unknown segmenter 'hmm'. Did you mean 'hmt'?
    """


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists them all."""
    names = sorted(known)
    if close := difflib.get_close_matches(word, names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
