"""``method="newuoa"``: Powell's method from the first trial on."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tuner_support import bowl, tune, unit_box, vector

from newuoa_tune import Integer, Real, Tuner, minimize


def valley(params):
    x = vector(params)
    return bowl(params) + 3 * (1.7 * (x[0] - 0.3) - (x[1] - 0.7)) ** 2 + bowl(params) ** 2


def newuoa(space, loss, budget, **options):
    return tune(space, loss, budget, method="newuoa", **options)


def points_of_minimize(start):
    visited = []

    def fun(x):
        visited.append(tuple(x))
        return valley({f"x{i}": value for i, value in enumerate(x)})

    minimize(fun, start, bounds=[(0, 1)] * len(start))
    return np.array(list(dict.fromkeys(visited)))  # the tuner evaluates no point twice


@pytest.mark.parametrize("start", [None, [0.9, 0.1, 0.0], [0.2, 0.3]])
def test_it_visits_the_points_of_minimize(start):
    expected = points_of_minimize(start or [0.5] * 4)
    space = unit_box(expected.shape[1])
    initial = start and [dict(zip(space, start, strict=True))]
    trials = newuoa(space, valley, len(expected), initial_points=initial).trials
    assert_array_equal([vector(trial.params) for trial in trials], expected)


def test_each_range_is_scaled_to_the_unit_interval():
    def to_unit(params):
        return {"x0": (params["a"] - 0.1) / 0.89, "x1": math.log10(params["b"]) / 4}

    space = {"a": Real(0.1, 0.99), "b": Real(1, 1e4, log=True)}
    trials = newuoa(space, lambda params: valley(to_unit(params)), 12).trials
    visited = [vector(to_unit(trial.params)) for trial in trials]
    assert_allclose(visited, points_of_minimize([0.5, 0.5])[:12], atol=1e-6)


def test_the_start_is_not_evaluated_again_for_its_rounding():
    for start in np.linspace(0.1, 0.99, 150):
        tuner = Tuner({"x": Real(0.1, 0.99)}, method="newuoa", initial_points=[{"x": start}])
        first, second = tuner.ask(2)
        assert first["x"] == start != pytest.approx(second["x"])


def test_the_initial_points_go_out_at_once_and_return_in_any_order():
    expected = newuoa(unit_box(3), valley, 20).trials
    tuner = Tuner(unit_box(3), method="newuoa")
    assert tuner._first_wave == 7
    wave = tuner.ask(7)
    assert wave == [trial.params for trial in expected[:7]]
    tuner.tell(wave[::-1], [valley(params) for params in wave[::-1]])
    for trial in expected[7:]:
        assert tuner.ask() == trial.params
        tuner.tell(trial.params, trial.value)


@pytest.mark.parametrize("batch", [3, 24])
def test_spare_workers_get_useful_points_and_do_not_disturb_the_engine(batch):
    alone = [trial.params for trial in newuoa(unit_box(2), valley, 8).trials]
    tuner, asked = Tuner(unit_box(2), seed=0, method="newuoa"), []
    for _ in range(5):
        settings = tuner.ask(batch)[::-1]  # the engine's point comes back last
        tuner.tell(settings, [valley(params) for params in settings])
        asked += settings
    assert all(params in asked for params in alone)
    spare = [valley(params) for params in asked[-batch:-1]]
    assert min(spare) < 0.2 * valley(alone[0])


@pytest.mark.parametrize("lost", [0, 3, 9])
def test_nothing_waits_on_a_lost_trial(lost):
    tuner = Tuner(unit_box(2), seed=0, method="newuoa")
    for number in range(90):
        params = tuner.ask()
        if number != lost:
            tuner.tell(params, valley(params))
    assert tuner.best.value < 1e-10


def test_many_initial_points_do_not_cost_the_engine_its_own():
    starts = [{"x0": x} for x in np.linspace(0.5, 0.6, 20)]
    expected = newuoa(unit_box(2), valley, 10).trials
    trials = newuoa(unit_box(2), valley, 29, initial_points=starts).trials
    assert [t.params for t in trials[20:]] == [t.params for t in expected[1:]]


def test_integers_and_log_scales_converge_without_a_repeat():
    space = {"x0": Real(0, 1), "n": Integer(1, 20), "m": Integer(10, 5000, log=True)}

    def loss(params):
        n, x = (params["n"] - 7) / 10, params["x0"] - 0.3
        return x * x + n * n + x * n / 2 + math.log(params["m"] / 120) ** 2 / 9

    tuner = newuoa(space, loss, 90)
    assert len({str(trial.params) for trial in tuner.trials}) == 90
    assert tuner.best.value < 1e-10


@pytest.mark.parametrize(
    ("space", "penalty"),
    [
        ({**unit_box(2), "k": list("abcd"), "n": (1, 3)}, lambda p: (p["k"] != "c") + p["n"] - 1),
        (
            [{"m": [m], f"x{m}a": Real(0, 1), f"x{m}b": Real(0, 1)} for m in range(3)],
            lambda p: p["m"] != 1,
        ),
    ],
)
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_engine_follows_the_best_choices(space, penalty, seed):
    assert newuoa(space, lambda p: bowl(p) + penalty(p), 50, seed=seed).best.value < 1e-10


@pytest.mark.parametrize("space", [{"a": list("xyz"), "b": (1, 4)}, {"a": ["x"], "b": (1, 12)}])
def test_a_finite_space_is_exhausted(space):
    tuner = newuoa(space, lambda params: abs(params["b"] - 3), 12)
    assert len({str(trial.params) for trial in tuner.trials}) == 12
    assert tuner.ask(1) == []


def test_choices_are_varied_in_the_best_trial_and_a_winner_is_followed_at_once():
    space = {**unit_box(3), "k": ["first", "better"]}
    tuner = newuoa(
        space, lambda p: valley(p) - (p["k"] == "better"), 12, initial_points=[{"k": "first"}]
    )
    before, (variation, following) = tuner.trials[:10], tuner.trials[10:]
    assert variation.params == {**min(before, key=lambda t: t.value).params, "k": "better"}
    assert following.params["k"] == "better"


def test_it_restarts_after_convergence():
    tuner = newuoa(unit_box(2), bowl, 80)
    points = np.array([vector(trial.params) for trial in tuner.trials])
    steps = np.abs(np.diff(points, axis=0))
    starts = np.flatnonzero(np.isclose(steps, steps[0]).all(axis=1))  # of a run's initial points
    assert len(starts) > 1
    assert min(trial.value for trial in tuner.trials[: starts[1]]) < 1e-12
    assert tuner.recommend() == tuner.best


def test_history_is_the_only_state():
    space = {**unit_box(2), "n": Integer(1, 50), "k": ["a", "b"]}
    tuner = newuoa(space, lambda p: valley(p) + (p["n"] / 50 - 0.2) ** 2 + (p["k"] == "a"), 90)
    trials = tuner.trials
    for count in (1, 4, 9, 30, 62, 89):
        resumed = Tuner(space, seed=0, method="newuoa")
        resumed.tell([t.params for t in trials[:count]], [t.value for t in trials[:count]])
        assert resumed.ask() == trials[count].params
    assert pickle.loads(pickle.dumps(tuner)).ask(3) == tuner.ask(3)
