"""Rules between parameters."""

import math

import numpy as np
import pytest
from tuner_support import bowl, tune, unit_box, vector

from newuoa_tune import Integer, Real, SpaceExhausted, Tuner

METHODS = pytest.mark.parametrize("method", ["auto", "newuoa"])


def ordered(params):
    return params["x0"] < params["x1"]


def distance_from(*centre):
    return lambda params: float(((vector(params) - centre) ** 2).sum())


EDGES = {
    "line": (2, distance_from(0.9, 0.3), ordered, 0.18),
    "circle": (2, distance_from(0.8, 0.6), lambda p: math.hypot(*vector(p)) <= 0.7, 0.09),
    "ridge": (3, distance_from(0.9, 0.7, 0.2), lambda p: p["x0"] <= p["x1"] <= p["x2"], 0.26),
    "on a bound": (3, distance_from(0.9, 0.7, 0.1), lambda p: sum(p.values()) <= 1, 0.19),
    "speck": (3, distance_from(0.01, 0.005, 0.008), lambda p: sum(p.values()) <= 0.02, 3e-6),
}


@METHODS
@pytest.mark.parametrize("name", EDGES)
def test_the_search_converges_along_an_edge(name, method):
    n, loss, rule, least = EDGES[name]
    tuner = tune(unit_box(n), loss, 30 * n, feasible=rule, method=method)
    assert all(rule(trial.params) for trial in tuner.trials)
    assert tuner.best.value == pytest.approx(least, abs=1e-10)


def test_the_model_alone_follows_an_edge():
    loss = distance_from(0.6, 0.5, 0.4, 0.7)
    runs = [
        tune(unit_box(4), loss, 25, seed, feasible=lambda p: sum(p.values()) <= 1)
        for seed in range(3)
    ]
    assert np.median([tuner.best.value for tuner in runs]) < 0.36 + 5e-3


def test_a_rule_that_forbids_nothing_changes_nothing():
    ruled = tune(unit_box(2), bowl, 45, feasible=lambda params: True)
    assert ruled.trials == tune(unit_box(2), bowl, 45).trials


def test_history_is_still_the_only_state():
    trials = tune(unit_box(2), EDGES["line"][1], 45, feasible=ordered).trials
    for count in (1, 12, 31, 44):
        resumed = Tuner(unit_box(2), seed=0, feasible=ordered)
        resumed.tell([t.params for t in trials[:count]], [t.value for t in trials[:count]])
        assert resumed.ask() == trials[count].params


@METHODS
def test_a_finite_space_gives_each_allowed_setting_once(method):
    space = {"a": Integer(1, 6), "b": Integer(1, 6), "k": ["x", "y"]}

    def rule(params):
        return params["a"] < params["b"] and (params["k"], params["a"]) != ("y", 1)

    tuner = tune(space, lambda p: p["a"] - p["b"], 25, feasible=rule, method=method)
    assert len({str(trial.params) for trial in tuner.trials if rule(trial.params)}) == 25
    with pytest.raises(SpaceExhausted, match="feasible"):
        tuner.ask()


@pytest.mark.parametrize(
    ("space", "rule"),
    [
        (unit_box(8), lambda p: sum(p.values()) < 0.01),
        (unit_box(10), lambda p: bool((np.diff(vector(p)) > 0).all())),
        ({"a": Integer(1, 999), "b": Integer(1, 999)}, lambda p: p["a"] + p["b"] == 700),
    ],
)
def test_rare_settings_are_found(space, rule):
    trials = tune(space, lambda p: sum(p.values()), 8, feasible=rule).trials
    assert len({str(trial.params) for trial in trials if rule(trial.params)}) == 8


def test_an_initial_point_leads_to_a_region_that_chance_would_miss():
    def rule(params):
        return bowl(params) < 1e-6

    with pytest.raises(ValueError, match=r"feasible allowed none.*initial_points"):
        Tuner(unit_box(4), feasible=rule)
    start = {"x0": 0.3, "x1": 0.7, "x2": 0.62, "x3": 0.25}
    trials = tune(unit_box(4), lambda p: p["x0"], 8, feasible=rule, initial_points=[start]).trials
    assert all(rule(trial.params) for trial in trials)


def test_initial_points_obey_the_rule():
    with pytest.raises(ValueError, match="initial_points: feasible forbids"):
        Tuner(unit_box(2), feasible=ordered, initial_points=[{"x0": 0.9, "x1": 0.1}])
    with pytest.raises(ValueError, match="initial_points: feasible forbids"):
        Tuner(unit_box(2), feasible=ordered, initial_points=[{"x0": 1.0}])
    first = Tuner(unit_box(2), feasible=ordered, initial_points=[{"x0": 0.9}]).ask()
    assert first["x0"] == 0.9 < first["x1"]


SUB_SPACES = [{"m": ["a"], "x0": Real(0, 1)}, {"m": ["b"], "x0": Real(0, 1), "x1": Real(0, 1)}]


def test_each_sub_space_is_tried_under_a_rule():
    def rule(params):
        return "x1" not in params or params["x1"] > params["x0"] + 0.8

    for seed in range(4):
        first = Tuner(SUB_SPACES, seed=seed, feasible=rule).ask(2)
        assert {params["m"] for params in first if rule(params)} == {"a", "b"}


@pytest.mark.parametrize(
    ("space", "rule", "message"),
    [
        ({"a": (1, 9)}, lambda p: False, "feasible allows no setting"),
        (unit_box(2), lambda p: None, "must return True"),
        (unit_box(2), lambda p: p["x0"] - p["x1"], "feasible returned 0.0"),
        (unit_box(2), lambda p: p["typo"], r"feasible raised KeyError\('typo'\) for {'x0'"),
        (SUB_SPACES[::-1], ordered, "sub-space lacks a name"),
        (unit_box(2), "x0 < x1", "feasible must be None or a function"),
    ],
)
def test_a_bad_rule_is_refused_at_once(space, rule, message):
    with pytest.raises(ValueError, match=message):
        Tuner(space, feasible=rule)


def test_a_rule_that_raises_later_loses_no_setting():
    broken = {4}
    tuner = Tuner(
        {"n": (1, 9)},
        seed=0,
        feasible=lambda p: 1 / (p["n"] not in broken) > 0,
        initial_points=[{"n": 9}],
    )
    with pytest.raises(ValueError, match="feasible raised ZeroDivisionError"):
        tuner.ask(9)
    broken.clear()
    batch = tuner.ask(20)
    assert (batch[0], len(batch)) == ({"n": 9}, 9)


def test_a_forbidden_result_is_kept_but_cannot_win():
    tuner = tune(unit_box(2), bowl, 5, feasible=ordered)
    tuner.tell({"x0": 0.9, "x1": 0.1}, -1.0)
    assert tuner.trials[-1].value == -1
    assert ordered(tuner.best.params) and ordered(tuner.recommend().params)
