"""Ranges inside a value."""

import pickle
from collections import namedtuple

import numpy as np
import pytest
from scipy import stats
from tuner_support import tune

from newuoa_tune import Categorical, Integer, Real, Tuner
from newuoa_tune.space.parsing import parse_space

WIDTH, WEIGHT = Integer(8, 256), Real(1, 10)
SPACE = {"sizes": (WIDTH, WIDTH, 4), "weights": {0: 1, "b": WEIGHT}}
DEPTHS = [{"sizes": (WIDTH,)}, {"sizes": (WIDTH, WIDTH)}, {"sizes": [None]}]


@pytest.mark.parametrize("method", ["auto", "newuoa"])
def test_each_entry_is_tuned(method):
    def loss(params):
        (first, second, _), weight = params["sizes"], params["weights"]["b"]
        return ((first - 60) / 250) ** 2 + ((second - 200) / 250) ** 2 + ((weight - 3) / 9) ** 2

    best = tune(SPACE, loss, 30, method=method).best.params
    assert type(best["sizes"]) is tuple
    assert best["sizes"] == (pytest.approx(60, abs=6), pytest.approx(200, abs=6), 4)
    assert best["weights"] == {0: 1, "b": pytest.approx(3, abs=0.3)}


def test_values_nest_to_any_depth_and_all_else_in_them_is_constant():
    pair = namedtuple("Pair", "low high")
    inner = [Categorical(["u"]), pair(1, stats.randint(2, 3))]
    space = {"p": {"inner": inner, "ngrams": (1, 2), "list": [3, 4], "none": {}}}
    (params,) = Tuner(space).ask(5)
    assert params == {"p": {**space["p"], "inner": ["u", (1, 2)]}}
    assert params["p"]["inner"][1].high == 2


@pytest.mark.parametrize("written", [SPACE, DEPTHS, {"p": (Categorical([1]), Categorical([2]))}])
def test_the_space_is_shown_as_written(written):
    space = parse_space(written)
    assert parse_space(space.as_dicts()) == space == pickle.loads(pickle.dumps(space))
    assert np.ravel(space.as_dicts())[0] == np.ravel(written)[0]


def test_flat_names():
    space, params = parse_space(SPACE), {"sizes": (8, 9, 4), "weights": {0: 1, "b": 2.0}}
    flat = {"sizes[0]": 8, "sizes[1]": 9, "sizes[2]": 4, "weights[0]": 1, "weights['b']": 2.0}
    assert list(space.leaves()[0]) == list(flat)
    assert (space.flatten(params), space.nest(flat)) == (flat, params)
    assert space.flatten({"sizes": (8,), "weights": None, "other": 5}) == {"other": 5}
    assert space.nest({"sizes[0]": 8}) == {"sizes[0]": 8}
    with pytest.raises(ValueError, match=r"two parameters are called 'sizes\[0\]'"):
        Tuner({**SPACE, "sizes[0]": WIDTH})


def test_the_shape_selects_the_sub_space():
    starts = [{"sizes": (9, 10)}, {"sizes": None}, {"sizes": (11,)}]
    assert Tuner(DEPTHS, initial_points=starts).ask(3) == starts
    assert parse_space(DEPTHS).flatten({"sizes": (999, 999)}) == {"sizes[0]": 999, "sizes[1]": 999}


def test_initial_points_may_be_lists_or_single_entries():
    tuner = Tuner(SPACE, initial_points=[{"sizes": [8, 9, 4]}, {"weights['b']": 2.2}])
    assert tuner.ask(2) == [
        {"sizes": (8, 9, 4), "weights": {0: 1, "b": 5.5}},
        {"sizes": (132, 132, 4), "weights": {0: 1, "b": 2.2}},
    ]


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ((8, 9), r"sizes=\(8, 9\) is outside \(Integer"),
        ((8, 999, 4), r"sizes\[1\]=999"),
        ((8, 9, 5), r"sizes\[2\]=5"),
    ],
)
def test_a_value_that_does_not_fit_is_named(sizes, message):
    with pytest.raises(ValueError, match=message):
        Tuner(SPACE).tell({"sizes": sizes, "weights": {0: 1, "b": 2.0}}, 1.0)


def test_a_rule_sees_whole_values():
    batch = Tuner(SPACE, seed=0, feasible=lambda p: p["sizes"][0] > p["sizes"][1]).ask(10)
    assert [params["sizes"][0] > params["sizes"][1] for params in batch] == [True] * 10
