"""Read the code of a user's subclass of a booster, to see whether it validates by itself."""

from __future__ import annotations

import dis
import inspect
from itertools import pairwise
from typing import Any

from .stopping import booster_adapter


def builds_eval_set(booster: Any) -> bool:
    """Whether the `fit` of a subclass may make validation rows of its own.

    It does not if it takes whatever it is given, and at most reads or hands on an `eval_set`.
    """
    adapter, names = booster_adapter(booster), {"eval_set", "eval_X"}
    fit = inspect.unwrap(type(booster).fit)
    if (fit.__module__ or "").partition(".")[0] == adapter.library:
        return False
    spec = inspect.getfullargspec(fit)
    taken = names & {*spec.args, *spec.kwonlyargs}
    steps = list(dis.get_instructions(fit))
    operands = [[*map(str, s.argval if isinstance(s.argval, tuple) else [s.argval])] for s in steps]
    if not (taken or any(spec.varkw in each for each in operands)):
        return True
    for (first, second), each in zip(pairwise(steps), operands, strict=False):
        mentioned = names.intersection(each)
        if mentioned and (
            (first.opname.startswith("STORE_FAST") and mentioned & taken)
            or second.opname == "STORE_SUBSCR"
            or {"setdefault", "update"} & {*fit.__code__.co_names}
        ):
            return True
    keywords = (
        name for entry in fit.__code__.co_consts if isinstance(entry, tuple) for name in entry
    )
    return any(isinstance(name, str) and name in names - taken for name in keywords)
