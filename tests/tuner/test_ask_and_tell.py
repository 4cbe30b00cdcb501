import math
import pickle

import numpy as np
import pytest
from tuner_support import bowl, tune, unit_box

from newuoa_tune import Integer, Real, SpaceExhausted, Tuner

MIXED = {**unit_box(2), "n": Integer(1, 9), "kind": ["a", "b", "c"]}


def mixed_loss(params):
    return bowl(params) + 0.01 * params["n"] + (params["kind"] != "b")


def count_distinct(settings):
    return len({tuple(params.items()) for params in settings})


def test_a_seed_fixes_the_search():
    first, again, other = (tune(MIXED, mixed_loss, 12, seed).trials for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("space", "loss"), [(MIXED, mixed_loss), (unit_box(2), bowl)])
def test_history_is_the_only_state(space, loss):
    trials = tune(space, loss, 100).trials
    for count in (2, 9, 30, 31, 40, 56, 70, 99):
        resumed = Tuner(space, seed=0)
        resumed.tell([t.params for t in trials[:count]], [t.value for t in trials[:count]])
        assert resumed.ask() == trials[count].params


def test_a_pickle_goes_on_alike():
    tuner = tune(MIXED, mixed_loss, 10)
    tuner.ask()
    assert pickle.loads(pickle.dumps(tuner)).ask(2) == tuner.ask(2)


def test_looking_at_results_changes_nothing():
    watched = Tuner(MIXED, seed=0)
    for _ in range(12):
        params = watched.ask()
        watched.tell(params, mixed_loss(params))
        watched.recommend()
    assert watched.trials == tune(MIXED, mixed_loss, 12).trials


def test_results_may_come_in_any_order_or_never():
    tuner, asked = Tuner(MIXED, seed=0), []
    for _ in range(5):
        batch = tuner.ask(8)
        asked += batch
        for params in batch[:0:-1]:
            tuner.tell(params, mixed_loss(params))
    assert count_distinct(asked) == 40
    assert tuner.best.value < 0.05


def test_a_lost_result_does_not_stop_convergence():
    tuner = tune(unit_box(2), bowl, 33)
    tuner.ask()
    for _ in range(120):
        params = tuner.ask()
        tuner.tell(params, bowl(params))
    assert tuner.best.value < 1e-12


def test_integers_are_not_repeated():
    tuner = tune({"n": Integer(1, 100)}, lambda params: abs(params["n"] - 37), 50)
    assert count_distinct(t.params for t in tuner.trials) == 50
    assert tuner.best.params == {"n": 37}


@pytest.mark.parametrize("loss", [lambda p: p["n"], lambda p: 1.0, lambda p: math.nan])
def test_a_finite_space_is_exhausted(loss):
    tuner = tune({"n": Integer(1, 40, log=True), "c": Real(1, 1), "k": [0, 1]}, loss, 80)
    assert count_distinct(t.params for t in tuner.trials) == 80
    assert tuner.ask(3) == []
    with pytest.raises(SpaceExhausted):
        tuner.ask()


def test_constants_alone_give_one_setting():
    assert Tuner({"a": Real(1, 1), "b": ["x"]}).ask(5) == [{"a": 1.0, "b": "x"}]


def test_initial_points_come_first_with_gaps_filled():
    tuner = Tuner(MIXED, initial_points=[{"x0": 0.1}, {"kind": "c", "n": 9.0}, {"x0": 0.1}])
    assert tuner.ask(3)[:2] == [
        {"x0": 0.1, "x1": 0.5, "n": 5, "kind": "a"},
        {"x0": 0.5, "x1": 0.5, "n": 9, "kind": "c"},
    ]


def test_an_initial_point_selects_its_sub_space():
    space = [{"kernel": ["linear"], "C": (1, 9)}, {"kernel": ["rbf"], "gamma": (0.0, 1.0)}]
    assert Tuner(space, initial_points=[{"gamma": 0.2}]).ask() == {"kernel": "rbf", "gamma": 0.2}


def test_best_passes_over_failures():
    tuner = Tuner(unit_box(1))
    tuner.tell(tuner.ask(4), [None, math.nan, -math.inf, math.inf])
    with pytest.raises(ValueError, match="finite"):
        tuner.recommend()
    tuner.tell({"x0": 0.25}, np.float32(3), stderr=0.5)
    assert tuner.best == tuner.recommend() == tuner.trials[4]
    assert (tuner.best.number, tuner.best.value, tuner.best.stderr) == (4, 3.0, 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": -1}, "noise"),
        ({"noise": "yes"}, "noise"),
        ({"noise": True}, "noise"),
        ({"method": "bobyqa"}, "method must be 'auto', or 'newuoa'"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"initial_points": {"x0": 0.5}}, "initial_points.*list"),
        ({"initial_points": [{"x0": 2}]}, "initial_points.*x0=2"),
        ({"initial_points": [{"y": 0}]}, "initial_points.*'y'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Tuner(unit_box(1), **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"x0": 2.0}, 1.0), "x0=2"),
        (({}, 1.0), "lacks"),
        (({"x0": 0.5, "y": 1}, 1.0), "'y'"),
        (({"x0": 0.5}, "1"), "value"),
        (({"x0": 0.5}, [1.0]), "value"),
        (({"x0": 0.5}, 1.0, -1.0), "stderr"),
        (([{"x0": 0.5}], [1.0, 2.0]), "one entry"),
        (([{"x0": 0.5}, {"x0": 7.0}], [1.0, 2.0]), "x0=7"),
        ((0.5, 1.0), "params"),
    ],
)
def test_a_bad_tell_is_named_and_records_nothing(arguments, message):
    tuner = Tuner(unit_box(1))
    with pytest.raises(ValueError, match=message):
        tuner.tell(*arguments)
    assert tuner.trials == []
