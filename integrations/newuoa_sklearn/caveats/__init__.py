"""Cheap grounds to doubt that the folds judge a model as it will be used, found before any fit."""

from typing import NamedTuple


class Caveat(NamedTuple):
    """The summary repeats each one, and then does not vouch for the gain."""

    text: str
    is_warned_of: bool = True
    """False if it is often harmless, so that only the summary gives it."""
