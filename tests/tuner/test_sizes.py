"""Large spaces and batches. Work is counted here; benchmarks/tuner/sizes.py times it."""

import itertools
import tracemalloc

import numpy as np
import pytest
from tuner_support import bowl, tune, unit_box

from newuoa_tune import Categorical, Integer, Real, Tuner
from newuoa_tune.space import choice_lookup
from newuoa_tune.space.space import Space
from newuoa_tune.tuner.trust_region import TrustRegion
from newuoa_tune.tuner.tuner import MAX_BATCH


@pytest.mark.parametrize(
    "space",
    [
        {"k": [f"choice {i}" for i in range(20_000)], "x0": Real(0, 1)},
        [{"k": [{"id": i}], "x0": Real(0, 1)} for i in range(1200)],
        {"x0": Real(0, 1), **{f"k{j}": list(map(str, range(100))) for j in range(30)}},
    ],
    ids=["choices", "sub-spaces", "columns"],
)
def test_a_large_space_needs_little_memory(space):
    tracemalloc.start()
    try:
        tune(space, bowl, 10)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("make", [float, str, lambda i: {"id": [i]}])
def test_a_choice_is_found_without_a_scan(make, monkeypatch):
    calls, identical = itertools.count(), choice_lookup.identical
    monkeypatch.setattr(
        choice_lookup, "identical", lambda *pair: next(calls) < 0 or identical(*pair)
    )
    tune({"k": [make(i) for i in range(2000)], "x0": Real(0, 1)}, bowl, 5)
    assert 0 < next(calls) < 100


def test_the_best_of_very_many_choices_is_kept_and_tuned():
    space = {"k": list(map(str, range(5000))), **unit_box(2)}
    start = [{"k": "7"}]
    tuner = tune(space, lambda p: bowl(p) + (p["k"] != "7"), 30, initial_points=start)
    assert tuner.best.value < 5e-3
    assert len({trial.params["k"] for trial in tuner.trials}) > 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Categorical(itertools.count()), "limit of 1,000,000"),
        (lambda: Tuner({"k": [0] * 1_000_001}), r"space\['k'\].*limit of 1,000,000"),
        (lambda: Tuner([{"k": [0]}] * 10_001), "10,001 sub-spaces.*limit is 10,000"),
        (lambda: Tuner(unit_box(1)).ask(MAX_BATCH + 1), "limit of 100,000"),
    ],
)
def test_limits(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_small_space_may_be_asked_for_any_number():
    assert len(Tuner({"a": (1, 30), "b": (1, 10)}).ask(10**9)) == 300


def test_many_sub_spaces_are_exhausted():
    assert len(Tuner([{"k": [i], f"c{i}": ["x"]} for i in range(150)]).ask(200)) == 150


def test_one_at_a_time_equals_a_batch():
    single, batch = (tune(unit_box(2), bowl, 6) for _ in range(2))
    assert [single.ask(1)[0] for _ in range(130)] == batch.ask(130)


def test_another_basin_is_remembered_in_a_long_history():
    progress = TrustRegion(1, 1, 3)
    for row in range(3000):
        x, loss = (0.9, 0.5) if row == 700 else (0.1, 1.0 if row else 0.0)
        progress.observe(np.array([x]), loss)
    assert progress.other_basin(np.ones(3000, dtype=bool))[0] == 700


@pytest.mark.parametrize("log", [False, True])
def test_large_integers_are_exact(log):
    low = 10**18
    tuner = Tuner({"n": Integer(low, low + 100, log=log)}, initial_points=[{"n": low + 7}])
    batch = [params["n"] - low for params in tuner.ask(200)]
    assert (batch[0], sorted(batch)) == (7, list(range(101)))
    assert low + 1 not in Integer(0, 2 * low, step=2)


@pytest.mark.parametrize("method", ["auto", "newuoa"])
def test_a_space_without_axes_has_one_setting(method):
    tuner = Tuner(Space.of_branches([{}]), method=method)
    assert tuner.ask(3) == [{}]
    tuner.tell({}, 1.0)
    assert (tuner.ask(1), tuner.recommend().params) == ([], {})
