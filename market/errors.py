"""The errors that flagfall raises on purpose."""

import difflib
from collections.abc import Iterable


class FlagfallError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(FlagfallError, ValueError):
    """A scenario, file or setting is wrong. The message names the place and the fix."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the nearest known word, or list them when none is near."""
    words = list(known)
    nearest = difflib.get_close_matches(word.lower(), words, n=1)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return "choose from " + ", ".join(words)
