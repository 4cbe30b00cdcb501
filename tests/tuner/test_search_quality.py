"""What the search must cope with. Each bar is on a median or a count over seeds."""

import math

import numpy as np
import pytest
from tuner_support import CENTRE, bowl, median_best, tune, unit_box, vector

from newuoa_tune import Integer, Real, Tuner


def convex_function(kind, n):
    rng = np.random.default_rng(n)
    rotation, minimiser = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.uniform(-3, 3, n)
    shapes = {
        "valley": lambda z: np.geomspace(1, 1e4, n) @ z**2,
        "quartic": lambda z: z @ z + (z @ z) ** 2,
        "lopsided": lambda z: (np.exp(z) - z - 1).sum(),
    }
    return lambda params: float(shapes[kind](rotation @ (vector(params) - minimiser)))


@pytest.mark.parametrize("kind", ["valley", "quartic", "lopsided"])
@pytest.mark.parametrize(("n", "noise"), [(1, "auto"), (2, "auto"), (2, 0), (5, "auto")])
def test_convergence_in_50_n_trials(kind, n, noise):
    space = {f"x{i}": Real(-5, 5) for i in range(n)}
    tuner = tune(space, convex_function(kind, n), 50 * n, noise=noise)
    assert tuner.best.value < 1e-8
    assert tuner.recommend() == tuner.best


def test_convergence_beside_discrete_parameters_and_on_a_bound():
    space = {**unit_box(2), "edge": Real(1, 2), "n": Integer(1, 9), "kind": ["a", "b"]}

    def loss(params):
        return bowl(params) + params["edge"] - 1 + abs(params["n"] - 3) + (params["kind"] == "a")

    assert tune(space, loss, 150).best.value < 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_the_slope_at_a_bound_is_not_taken_for_noise(seed):
    space = {"x": Real(1, 4, log=True), "y": Real(0, 1)}
    assert tune(space, lambda p: 4 - p["x"] + (p["y"] - 0.3) ** 2, 50, seed).best.value < 1e-10


def noisy_bowl(seed, deviation=0.1):
    rng = np.random.default_rng(seed)
    return lambda params: bowl(params) + deviation * rng.standard_normal()


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["auto", 0.1])
def test_the_recommendation_beats_the_luckiest_draw(noise):
    runs = [tune(unit_box(3), noisy_bowl(seed), 50, seed, noise=noise) for seed in range(20)]
    recommended = np.mean([bowl(tuner.recommend().params) for tuner in runs])
    assert recommended < 0.8 * np.mean([bowl(tuner.best.params) for tuner in runs])


def test_noise_does_not_collapse_the_region():
    trials = tune(unit_box(2), noisy_bowl(0), 150).trials
    assert np.array([vector(t.params) for t in trials[-30:]]).std(axis=0).min() > 0.03


def test_repeats_are_pooled():
    tuner = Tuner({"k": ["lucky", "good"]})
    tuner.tell([{"k": "lucky"}] * 5, [0.1, 0.6, 0.7, 0.65, 0.55])
    tuner.tell([{"k": "good"}] * 5, [0.3, 0.35, 0.25, 0.4, 0.3])
    assert (tuner.best.params, tuner.recommend().params) == ({"k": "lucky"}, {"k": "good"})


@pytest.mark.parametrize(("stderr", "believed"), [(0.001, 0.9), (1.0, 0.3)])
def test_a_standard_error_sets_how_far_a_value_is_believed(stderr, believed):
    tuner = Tuner(unit_box(1))
    for x in (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 1.0):
        tuner.tell({"x0": x}, bowl({"x0": x}), stderr=0.001)
    tuner.tell({"x0": 0.9}, -0.2, stderr=stderr)
    assert tuner.recommend().params == {"x0": believed}


def test_unordered_categories_are_learned():
    effects = np.random.default_rng(0).permuted(np.tile(np.arange(4), (5, 1)), axis=1)
    space = {f"k{i}": list("abcd") for i in range(5)}

    def loss(params):
        return sum(row["abcd".index(params[f"k{i}"])] for i, row in enumerate(effects))

    assert median_best(space, loss, 35) == 0  # one setting of 1024


def test_narrow_and_wide_integers():
    space = {"x0": Integer(1, 4), "x1": Integer(1, 10**6)}
    assert median_best(space, lambda p: (p["x0"] - 3) ** 2 + (p["x1"] / 2e5 - 1) ** 2, 30) < 1e-2


def test_the_budget_moves_to_the_best_sub_space():
    space = [{"m": [m], f"x{m}a": Real(0, 1), f"x{m}b": Real(0, 1)} for m in range(3)]
    runs = [tune(space, lambda p: bowl(p) + (p["m"] != 1), 40, seed) for seed in range(5)]
    assert np.mean([t.params["m"] == 1 for tuner in runs for t in tuner.trials[10:]]) > 0.6
    assert np.median([tuner.best.value for tuner in runs]) < 1e-2


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e300, 50.0])
def test_a_bad_region_beside_the_minimum_is_avoided(bad):
    def loss(params):
        return bad if params["x0"] + params["x1"] > 1.05 else bowl(params)

    runs = [tune(unit_box(3), loss, 40, seed) for seed in range(5)]
    assert np.median([tuner.best.value for tuner in runs]) < 2e-3
    assert np.mean([not 0 <= t.value < 2 for tuner in runs for t in tuner.trials[20:]]) < 0.25


def test_a_failing_combination_of_choices_is_avoided():
    space = {**unit_box(2), "solver": ["a", "b", "c"], "penalty": ["l1", "l2"]}

    def loss(params):
        if (params["solver"], params["penalty"]) == ("a", "l1"):
            return math.nan
        return bowl(params) + 0.2 * (params["solver"] != "a") + 0.1 * (params["penalty"] != "l1")

    runs = [tune(space, loss, 40, seed) for seed in range(5)]
    assert np.mean([math.isnan(t.value) for tuner in runs for t in tuner.trials[15:]]) < 0.1
    assert np.median([tuner.best.value for tuner in runs]) < 0.11


@pytest.mark.parametrize("accident", [math.nan, 100.0, -100.0])
def test_accidents_do_not_poison_the_model(accident):
    closest = []
    for seed in range(5):
        calls = iter(range(40))
        tuner = tune(
            unit_box(3), lambda p, c=calls: accident if next(c) % 12 == 7 else bowl(p), 40, seed
        )
        closest.append(min(bowl(t.params) for t in tuner.trials))
    assert np.median(closest) < 5e-3


@pytest.mark.parametrize("factor", [1e-200, 1e100])
def test_the_size_of_the_losses_does_not_matter(factor):
    assert median_best(unit_box(2), lambda p: factor * bowl(p), 25, seeds=3) < factor * 2e-3


def test_a_dip_in_a_plateau_is_found():
    assert median_best(unit_box(2), lambda params: min(bowl(params), 0.04), 40) < 2e-3


def test_a_long_budget_finds_a_second_basin():
    def loss(params):
        narrow = ((vector(params) - [0.88, 0.12]) ** 2).sum()
        return -math.exp(-bowl(params) / 0.15) - 1.5 * math.exp(-narrow / 0.008)

    assert median_best(unit_box(2), loss, 130) < -1.49


def test_batches_are_useful():
    assert median_best(unit_box(4), bowl, 48, batch=8) < 5e-3


def test_fifty_parameters():
    weights, minimiser = 0.7 ** np.arange(50), np.resize(CENTRE, 50)
    tuner = tune(unit_box(50), lambda p: float(weights @ (vector(p) - minimiser) ** 2), 100)
    assert tuner.best.value < 0.3 * tuner.trials[0].value
