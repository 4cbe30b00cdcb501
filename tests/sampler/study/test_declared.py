"""A declared space gives its own values, however the objective spells its range."""

import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from sampler_support import are_distinct, bowl, branching, new_study, run

from newuoa_tune import Integer, NewuoaSampler, Real

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

OPTIMIZERS = CategoricalDistribution(["adam", "sgd", "rms"])


def values_run(declared, offered, n_trials=14):
    study, values = new_study(sampler=NewuoaSampler({"p": declared}, seed=0)), []
    for number in range(n_trials):
        trial = study.ask({"p": offered})
        values.append(trial.params["p"])
        study.tell(trial, float(number % 3))
    return values


def test_a_declared_space_is_planned_from_the_first_trial_and_can_narrow_the_search(requests):
    space = {"x": FloatDistribution(0.5, 0.7), "y": (0.0, 1.0)}
    study = run(bowl, 10, sampler=NewuoaSampler(space, seed=0))
    assert requests[0].number == 0 and list(requests[0].axes) == ["x", "y"]
    assert all(0.5 <= trial.params["x"] <= 0.7 for trial in study.trials)


def test_a_declared_space_may_be_wider_than_the_objective_or_incomplete():
    study = run(bowl, 12, sampler=NewuoaSampler({"x": Real(-5, 5)}, seed=0))
    assert all(0 <= value <= 1 for trial in study.trials for value in trial.params.values())


def test_declared_choices_keep_their_order():
    sampler = NewuoaSampler({"c": [8, 2, 4], "n": Integer(1, 9, step=2)}, seed=0)
    space = {"c": CategoricalDistribution([8, 2, 4]), "n": IntDistribution(1, 9, step=2)}
    study = new_study(sampler=sampler)
    for _ in range(15):
        study.tell(study.ask(space), 0.0)
    assert are_distinct(study)


@pytest.mark.parametrize(
    ("declared", "offered", "expected"),
    [
        (["sgd"], OPTIMIZERS, ["sgd"]),
        (["rms", "sgd"], OPTIMIZERS, ["rms", "sgd"]),
        ([True], CategoricalDistribution([0, "a", True]), [True]),
        ([8, 2, 4], IntDistribution(1, 10), [2, 4, 8]),
        ([1, 0.5], FloatDistribution(0.1, 1, log=True), [0.5, 1.0]),
        ((10, 70), CategoricalDistribution([None, 8, 16, 64, 128]), [16, 64]),
        (Real(2.5, 5.5), IntDistribution(1, 100, log=True), [3, 4, 5]),
        (Real(-4.5, -2.5), IntDistribution(-9, 9), [-4, -3]),
        (Real(0, 25, step=1.1), IntDistribution(0, 30), [0, 11, 22]),
        (Integer(4, 20), FloatDistribution(0, 4.5), [4.0]),
        (Integer(2, 4), FloatDistribution(0, 9), [2.0, 3.0, 4.0]),
        (Integer(2, 4), FloatDistribution(1, 9, log=True), [2.0, 3.0, 4.0]),
        (Integer(0, 20, step=4), IntDistribution(2, 38, step=6), [8, 20]),
        (Real(0.15, 0.45), FloatDistribution(0, 1, step=0.1), [0.2, 0.3, 0.4]),
        (Real(0, 0.5, step=0.25), FloatDistribution(0.1, 1), [0.25, 0.5]),
        (Real(0.3, 0.3), FloatDistribution(0, 1), [0.3]),
    ],
)
def test_the_values_that_both_allow_are_run_in_the_objectives_type(declared, offered, expected):
    assert set(map(repr, values_run(declared, offered))) == set(map(repr, expected))


@pytest.mark.parametrize("is_declared_log", [False, True])
def test_a_log_scale_in_either_is_used(requests, is_declared_log):
    declared = Real(1e-4, 1e-2, log=is_declared_log)
    values = values_run(declared, FloatDistribution(1e-6, 1, log=not is_declared_log))
    assert all(1e-4 <= value <= 1e-2 for value in values) and len(set(values)) == 14
    assert requests[-1].axes["p"].dimension == Real(1e-4, 1e-2, log=True)


def test_a_declared_range_holds_within_a_dependent_one():
    def objective(trial):
        top = trial.suggest_float("top", 0.3, 1)
        return (top - 0.6) ** 2 - trial.suggest_float("below", 0, top)

    study = run(objective, 25, sampler=NewuoaSampler({"below": (0.2, 0.5)}, seed=0))
    assert all(0.2 <= t.params["below"] <= min(0.5, t.params["top"]) for t in study.trials)


def test_a_choice_that_is_not_on_offer_is_named():
    with pytest.warns(UserWarning, match=r"has \['adma'\]"):
        assert set(values_run(["adma", "rms"], OPTIMIZERS)) == {"rms"}
    with pytest.raises(ValueError, match=r"search_space\['p'\].*overlap"):
        values_run(["adma"], OPTIMIZERS)


def test_a_range_that_is_not_on_offer_gives_way():
    with pytest.warns(UserWarning, match="offers none"):
        assert all(0 < value < 1 for value in values_run((2.0, 3.0), FloatDistribution(0, 1)))


@pytest.mark.parametrize(
    ("name", "n_trials", "hint"), [("layer", 2, "mean 'layers'"), ("typo", 11, "spelling")]
)
def test_a_misspelt_name_is_reported_and_costs_nothing(name, n_trials, hint):
    def objective(trial):
        return abs(trial.suggest_int("layers", 1, 40) - 7)

    with pytest.warns(UserWarning, match=f"'{name}'.*{hint}") as caught:
        study = run(objective, n_trials, sampler=NewuoaSampler({name: (0.0, 1.0)}, seed=0))
        study.optimize(objective, n_trials=20)
    assert len(caught) == 1 and are_distinct(study)


def test_a_name_of_a_branch_is_not_taken_for_misspelt():
    space = {"depth": (3, 9), "degree": (2, 3)}
    study = run(branching, 35, sampler=NewuoaSampler(space, seed=0))
    assert {trial.params.get("degree") for trial in study.trials} == {None, 2, 3}
