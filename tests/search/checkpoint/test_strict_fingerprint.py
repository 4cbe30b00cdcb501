"""Version 2 of the fingerprint: all that can change a score counts, and nothing else."""

import functools
import re
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from search_support import CHECK, IRIS, ROWS, Bowl, bowl_search
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import RepeatedKFold
from sklearn.tree import DecisionTreeClassifier

from newuoa_sklearn.checkpoint.fingerprint import Fingerprint

GRID = np.arange(6).reshape(2, 3)
FRAME = pd.DataFrame({"a": [1, 2], "b": ["x", "y"]})
DAYS = pd.Series(pd.to_datetime(["2020-01-01", "2020-01-02"])).astype("M8[ns]")


def differences(first, second):
    return Fingerprint.of({"x": first}, 2).differences(Fingerprint.of({"x": second}, 2))


def enclosing(value):
    return lambda estimator, X, y=None: estimator.a + 0 * id(value)


def reading_a_global(value):
    names = {"COSTS": value}
    exec("def helper(): return [COSTS[k] for k in 'a']\ndef scorer(): return helper()", names)
    return names["scorer"]


def edited(body):
    names = {"Bowl": Bowl, "__name__": "notebook"}
    exec(f"class Own(Bowl):\n    def score(self, X): return {body}", names)
    return names["Own"]()


class Slotted:
    __slots__ = ("price",)

    def __init__(self, price):
        self.price = price


class Late:
    def costing(self, price):
        self.price = price
        return self


def tree(depth):
    return DecisionTreeClassifier(random_state=0).fit(IRIS[0][::depth], IRIS[1][::depth])


def ordered(*categories):
    return FRAME.astype({"b": pd.CategoricalDtype(categories)})


PAIRS = {
    "category": lambda: (FRAME, FRAME.astype("category")),
    "order of categories": lambda: (ordered("x", "y"), ordered("y", "x")),
    "unused category": lambda: (ordered("x", "y"), ordered("x", "y", "z")),
    "nullable": lambda: (FRAME, FRAME.astype({"a": "Int64"})),
    "index": lambda: (FRAME, FRAME.set_axis([5, 6])),
    "type of labels": lambda: (pd.DataFrame(GRID), pd.DataFrame(GRID).rename(columns=str)),
    "series": lambda: (FRAME["a"], FRAME["a"].to_numpy()),
    "time zone": lambda: (
        DAYS.dt.tz_localize("UTC"),
        DAYS.dt.tz_localize("UTC").dt.tz_convert("CET"),
    ),
    "nanoseconds": lambda: (DAYS, DAYS + pd.Timedelta(1, "ns")),
    "width": lambda: (GRID.astype("f4"), GRID.astype("f8")),
    "bool": lambda: (GRID > 2, (GRID > 2).astype(int)),
    "mask": lambda: (np.ma.masked_less(GRID, 1), np.ma.masked_less(GRID, 2)),
    "stored zero": lambda: (
        sparse.csr_matrix([[0.0, 1]]),
        sparse.csr_matrix(([0.0, 1], [0, 1], [0, 2])),
    ),
    "sparse format": lambda: (sparse.csr_matrix(GRID), sparse.csc_matrix(GRID)),
    "dict": lambda: (enclosing({"miss": 1}), enclosing({"miss": 5})),
    "list": lambda: (make_scorer(enclosing([1])), make_scorer(enclosing([2]))),
    "frame": lambda: (enclosing(FRAME), enclosing(FRAME[::-1])),
    "namespace": lambda: (enclosing(SimpleNamespace(a=1)), enclosing(SimpleNamespace(a=2))),
    "global": lambda: (reading_a_global({"a": 1}), reading_a_global({"a": 2})),
    "cached": lambda: (functools.cache(enclosing(1)), functools.cache(enclosing(2))),
    "bound builtin": lambda: ({"a": 1}.get, {"a": 2}.get),
    "slots": lambda: (Slotted(1), Slotted(2)),
    "late attribute": lambda: (Late().costing(1), Late().costing(2)),
    "pattern": lambda: (re.compile("a"), re.compile("b")),
    "frozen": lambda: (FrozenEstimator(tree(1)), FrozenEstimator(tree(2))),
    "enclosed model": lambda: (enclosing(tree(1)), enclosing(tree(2))),
    "method of a model": lambda: (tree(1).predict, tree(2).predict),
    "edited class": lambda: (edited("1"), edited("2")),
    "another library": lambda: (np.mean, __import__("statistics").mean),
}


@pytest.mark.parametrize("name", PAIRS)
def test_unlike_but_alike_when_made_again(name):
    (first, second), (again, _) = PAIRS[name](), PAIRS[name]()
    assert differences(first, second)
    assert differences(second, first)
    assert differences(first, again) == []
    assert Fingerprint.of({"x": first}, 2).unread == []


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (GRID, np.asfortranarray(GRID).astype(GRID.dtype.newbyteorder(">"))),
        (FRAME, FRAME.set_axis([0, 1])),
        (tree(1), DecisionTreeClassifier(random_state=0)),
        (RandomForestClassifier(n_jobs=4, verbose=1), RandomForestClassifier()),
        (CountVectorizer(stop_words=["a", "b"]), CountVectorizer(stop_words=["b", "a"])),
        (make_scorer(f1_score), make_scorer(f1_score)),
        (RepeatedKFold(), RepeatedKFold()),
    ],
)
def test_alike(first, second):
    assert differences(first, second) == []
    assert Fingerprint.of({"x": first}, 2).unread == []


def test_a_search_refuses_other_costs_and_other_types(path):
    bowl_search(n_iter=1, scoring=enclosing({"miss": 1}), checkpoint=path).fit(
        FRAME.loc[[0, 1] * 3]
    )
    with pytest.raises(ValueError, match=r"differs in scoring\.value"):
        bowl_search(scoring=enclosing({"miss": 2}), checkpoint=path).fit(FRAME.loc[[0, 1] * 3])
    with pytest.raises(ValueError, match=r"differs in data\.X"):
        bowl_search(scoring=enclosing({"miss": 1}), checkpoint=path).fit(
            ordered("x", "y").loc[[0, 1] * 3]
        )


def test_another_order_is_named_as_such(path):
    bowl_search(Bowl(extra=["a", "b"]), n_iter=1, checkpoint=path).fit(ROWS)
    with pytest.raises(ValueError, match=r"only the order differs in estimator\.extra"):
        bowl_search(Bowl(extra=["b", "a"]), checkpoint=path).fit(ROWS)


def test_what_cannot_be_read_does_not_pass_in_silence(path):
    bowl_search(n_iter=1, scoring=enclosing(threading.Lock()), checkpoint=path).fit(ROWS)
    with pytest.warns(UserWarning, match=r"cannot tell whether scoring\.value"):
        bowl_search(n_iter=2, scoring=enclosing(threading.Lock()), checkpoint=path).fit(ROWS)


@pytest.mark.filterwarnings("error")
def test_a_distribution_is_compared_by_its_parameters(path):
    for n_iter in (1, 2):
        bowl_search(Bowl(extra=stats.norm(0, 1)), n_iter=n_iter, checkpoint=path).fit(ROWS)
    with pytest.raises(ValueError, match=r"differs in estimator\.extra"):
        bowl_search(Bowl(extra=stats.norm(0, 50)), checkpoint=path).fit(ROWS)


def test_a_scorer_may_keep_count(path):
    calls = []

    def counting(estimator, X, y=None):
        calls.append(estimator)
        return estimator.a

    bowl_search(n_iter=2, scoring=counting, checkpoint=path).fit(ROWS)
    with pytest.warns(UserWarning, match=r"cannot tell whether scoring\.calls"):
        bowl_search(n_iter=3, scoring=counting, checkpoint=path).fit(ROWS)
    assert len(calls) == 9 + CHECK
