"""The space is learned from the trials: its parameters, their ranges and their conditions."""

import numpy as np
import pytest
from sampler_support import are_distinct, bowl, branching, new_study, run
from scipy import stats

from newuoa_tune import NewuoaSampler, Real


def test_the_first_trial_is_the_centre():
    def objective(trial):
        return trial.suggest_float("rate", 1e-4, 1, log=True) + trial.suggest_int("n", 0, 10)

    assert run(objective, 1).trials[0].params == {"rate": pytest.approx(1e-2), "n": 5}


def test_a_parameter_met_later_starts_in_the_middle_and_joins_the_model(requests):
    study = run(bowl, 8)
    study.optimize(lambda trial: bowl(trial) + trial.suggest_float("z", 0, 4), n_trials=8)
    assert study.trials[8].params["z"] == 2
    assert list(requests[-1].axes) == ["x", "y", "z"]
    assert len(requests[-1].history) == 15


def test_suggestions_in_a_corner_are_legal_and_need_no_fallback(monkeypatch):
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-4, 0.1, log=True)
        share = trial.suggest_float("share", 0, 0.3, step=0.1)
        return -np.log10(rate) - trial.suggest_int("units", 10, 100, step=15) / 50 - share

    study = run(objective, 1)
    monkeypatch.delattr(NewuoaSampler, "sample_independent")
    study.optimize(objective, n_trials=30)
    assert study.best_params == {"rate": pytest.approx(0.1), "share": 0.3, "units": 100}


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_minimum_on_a_bound_is_reached_but_never_touched(sign, log):
    low, high = (1, 4) if log else (0, 4)

    def objective(trial):
        x = trial.suggest_float("x", low, high, log=log)
        assert low < x < high
        return (x - low if sign > 0 else high - x) + (trial.suggest_float("y", 0, 1) - 0.3) ** 2

    assert run(objective, 100).best_value < 1e-8


def test_floats_reach_the_trial_unrounded(requests):
    study = run(bowl, 8)
    ends = {1e-12: 0.0, 1 - 1e-12: 1.0}
    points = [[ends.get(x, x) for x in trial.params.values()] for trial in study.trials[:-1]]
    assert requests[-1].history.points.tolist() == points


def test_nested_conditions_are_learned(requests):
    study = new_study()
    for params in [
        {"model": "tree"},
        {"model": "plain"},
        {"model": "kernel", "kernel": "rbf"},
        {"model": "kernel", "kernel": "poly"},
    ]:
        study.enqueue_trial(params)
    study.optimize(branching, n_trials=6)
    axes = requests[-1].axes
    conditions = {
        name: (list(axes)[axis.condition.parent], axis.condition.choices)
        for name, axis in axes.items()
        if axis.condition
    }
    assert conditions == {
        "depth": ("model", (0,)),
        "log_c": ("model", (1,)),
        "kernel": ("model", (1,)),
        "degree": ("kernel", (1,)),
    }


@pytest.mark.parametrize("log", [False, True])
def test_a_count_governs_the_parameters_of_its_layers(requests, log):
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 4, log=log)
        return sum(trial.suggest_float(f"width{i}", 0, 1) for i in range(layers))

    study = new_study()
    for layers in [3, 1, 4, 2, 1, 2, 3, 4]:
        study.enqueue_trial({"layers": layers})
    study.optimize(objective, n_trials=9)
    space = requests[-1].proposer.space
    for point in space.grid(np.full(len(space), np.nan)):
        params = space.decode(space.snap(point))
        assert len(params) == 1 + params["layers"]


def test_a_branch_that_is_new_is_planned_with_what_it_shares(requests):
    def objective(trial):
        if trial.suggest_categorical("kind", ["a", "b", "c"]) == "b":
            return 1.0
        return trial.suggest_float("shared", 0, 1)

    study = new_study()
    for kind in "abc":
        study.enqueue_trial({"kind": kind})
    study.optimize(objective, n_trials=3)
    assert requests[-1].axes["shared"].condition.choices == (0, 2)
    assert requests[-1].fixed[0] == 2


@pytest.mark.parametrize(
    "exists",
    [lambda a, b: a and b, lambda a, b: a or b, lambda a, b: a != b],
    ids=["and", "or", "xor"],
)
def test_a_condition_on_two_parents_works(exists):
    def objective(trial):
        a, b = (trial.suggest_categorical(name, [False, True]) for name in "ab")
        return (trial.suggest_float("x", 0, 1) - 0.3) ** 2 if exists(a, b) else 1.0

    assert run(objective, 30).best_value < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_a_float_that_two_parents_switch_off_is_not_varied_there(seed):
    def objective(trial):
        a, b = (trial.suggest_categorical(name, [0, 1, 2]) for name in "ab")
        return 5 + trial.suggest_float("x", 0, 1) if a and b else a + b

    assert are_distinct(run(objective, 25, seed=seed))


def test_a_changed_range_keeps_its_history(requests):
    study = run(lambda trial: trial.suggest_float("x", 0, 10), 6)
    old = np.array([trial.params["x"] for trial in study.trials])
    study.optimize(lambda trial: trial.suggest_float("x", 6, 8), n_trials=4)
    assert all(6 <= trial.params["x"] <= 8 for trial in study.trials[6:])
    assert requests[-1].axes["x"].dimension == Real(6, 8)
    assert requests[-1].history.points[:6, 0] == pytest.approx((old - 6) / 2)


def test_a_range_that_follows_a_schedule_keeps_its_values(requests):
    def objective(trial):
        return trial.suggest_float("x", 0, 1) + trial.suggest_float("y", 0, 20 - trial.number)

    study = run(objective, 12)
    high = requests[-1].axes["y"].dimension.high
    values = [trial.params["y"] for trial in study.trials[:-1]]
    assert requests[-1].history.points[:, 1] * high == pytest.approx(values)


@pytest.mark.parametrize(
    "ends", [lambda n: (0, 1 + n), lambda n: (n / 4, 100 - n / 2)], ids=["growing", "shrinking"]
)
def test_a_range_that_keeps_moving_seldom_rebuilds_the_search(requests, ends):
    def objective(trial):
        return abs(trial.suggest_float("x", *ends(trial.number)) - 30)

    study = run(objective, 100)
    assert len({id(request.proposer) for request in requests[-40:]}) <= 16
    assert len(requests) < 110 and study.best_value < 0.1


def test_a_range_that_has_stopped_moving_is_searched_whole():
    study = run(lambda trial: -trial.suggest_float("x", 0, 100 - min(trial.number, 8)), 20)
    assert study.trials[-1].distributions["x"].high == 92
    assert max(trial.params["x"] for trial in study.trials[9:]) == pytest.approx(92)


def test_a_range_that_depends_on_another_parameter_is_searched_by_position(requests):
    def objective(trial):
        top = trial.suggest_float("top", 0.1, 1)
        return (top - 0.6) ** 2 + (trial.suggest_float("below", 0, top) - 0.45) ** 2

    study = run(objective, 40)
    shares = [trial.params["below"] / trial.params["top"] for trial in study.trials[:-1]]
    assert requests[-1].history.points[:, 1] == pytest.approx(shares)
    assert requests[-1].proposer is requests[-20].proposer
    assert study.best_value < 1e-4


def test_dependent_integers_stay_in_range():
    def objective(trial):
        total = trial.suggest_int("total", 0, 30)
        return (total - 20) ** 2 + (trial.suggest_int("part", 0, total) - 15) ** 2

    study = run(objective, 40)
    assert all(0 <= trial.params["part"] <= trial.params["total"] for trial in study.trials)
    assert study.best_value <= 2 and are_distinct(study)


def test_a_parameter_that_goes_unused_does_not_make_a_setting_new():
    def objective(trial):
        a, b = (trial.suggest_categorical(name, [0, 1, 2, 3]) for name in "ab")
        return trial.suggest_int("n", 1, 3) + 9 if a < 3 and b < 3 else a + b

    assert are_distinct(run(objective, 20))


def test_a_parameter_can_be_added_while_converging():
    study = run(bowl, 40)
    study.optimize(lambda trial: bowl(trial) + trial.suggest_float("z", 0, 1), n_trials=30)
    assert len({trial.params["z"] for trial in study.trials[40:]}) > 5


def test_a_threshold_can_be_crossed_while_converging():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return 1 + trial.suggest_float("y", 0, 1) if x > 0.6 else (x - 0.65) ** 2

    assert run(objective, 60).best_params["x"] == pytest.approx(0.6, abs=0.02)


def test_choices_that_optuna_takes_for_equal_are_each_tried():
    seen = []

    def objective(trial):
        seen.append(trial.suggest_categorical("c", [1, True, None, float("nan"), "a"]))
        return 0.0

    run(objective, 10)
    assert set(map(repr, seen)) == {"1", "True", "None", "nan", "'a'"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"search_space": 0}, "seed="),
        ({"search_space": {"x": "abc"}}, "'x'"),
        ({"search_space": {"x": stats.norm()}}, "FloatDistribution"),
        ({"search_space": {f"x{i}": Real(0, 1) for i in range(1000)}}, "limit"),
        ({"search_space": {"x": (Real(0, 1), Real(1, 2))}}, "own name"),
        ({"search_space": {"x": [{0: 1, 1: Real(1, 2)}]}}, "own name"),
        ({"constraints_func": [0.0]}, "constraints_func"),
        ({"method": "bobyqa"}, "method"),
        ({"seed": -1}, "seed"),
        ({"noise": "high"}, "noise"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, message):
    with pytest.raises(ValueError, match=message):
        NewuoaSampler(**arguments)


def test_too_many_parameters_are_refused_in_the_first_trial():
    with pytest.raises(ValueError, match="limit"):
        run(lambda trial: sum(trial.suggest_float(f"x{i}", 0, 1) for i in range(1000)), 1)
