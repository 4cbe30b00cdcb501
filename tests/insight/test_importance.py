import numpy as np
import pytest

from newuoa_tune import Real, Tuner
from newuoa_tune.insight.importance import importance
from newuoa_tune.insight.sources import record_of

SPACE = {name: Real(0, 1) for name in "abcde"} | {"kind": ["x", "y", "z"]}


def findings(loss, count, seed, space=SPACE, noise=0.0):
    tuner, rng = Tuner(space, seed=seed), np.random.default_rng(seed)
    for _ in range(count // 4):
        for params in tuner.ask(4):
            tuner.tell(params, loss(params) + noise * rng.normal())
    record = record_of(tuner)
    found = importance(record)
    return {record.labels[axis]: share for axis, share in found.shares.items()}, found.why_unknown


def bowl(p):
    return 4 * (p["a"] - 0.3) ** 2 + 2 * (p["d"] - 0.7) ** 2


@pytest.mark.parametrize(
    ("loss", "noise", "real"),
    [
        (bowl, 0.0, {"a", "d"}),
        (bowl, 0.03, {"a", "d"}),
        (lambda p: (p["kind"] != "y") + p["c"], 0.1, {"kind", "c"}),
    ],
)
def test_finds_the_real_parameters_and_no_others(loss, noise, real):
    found = [set(findings(loss, 40, seed, noise=noise)[0]) for seed in range(5)]
    assert sum(names == real for names in found) >= 4, found


def test_a_cliff_counts_although_the_tuner_leaves_it_out():
    tuner, rng = Tuner(SPACE), np.random.default_rng(0)
    for values in rng.random((40, 5)):
        params = dict(zip("abcde", values, strict=True), kind="x")
        tuner.tell(params, 100 * (params["e"] > 0.6) + params["b"])
    assert next(iter(importance(record_of(tuner)).shares)) == 4


@pytest.mark.parametrize("count", [16, 60])
def test_cannot_tell_from_pure_noise(count):
    for seed in range(5):
        shares, doubt = findings(lambda p: 0.0, count, seed, noise=1.0)
        assert not shares
        assert "noise" in doubt


def test_cannot_tell_from_few_or_equal_trials():
    assert findings(bowl, 8, 0) == ({}, "that takes at least 12 scored trials, not 8")
    assert findings(lambda p: 1.0, 16, 0) == ({}, "all trials scored the same")


def test_a_choice_of_sub_space_goes_by_its_constant():
    space = [{"model": ["p"], "a": Real(0, 1)}, {"model": ["q"], "b": Real(0, 1)}]
    shares, _ = findings(lambda p: float(p["model"] == "p"), 24, 0, space, noise=0.02)
    assert shares["model"] > 0.9
