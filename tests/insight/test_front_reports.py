"""The summary and the picture of several objectives."""

import re

import numpy as np
import optuna
import pytest
from front_support import bowls, bowls_trial, plain_front
from matplotlib import pyplot
from sampler_support import bowl, run
from tuner_support import tune, unit_box

from newuoa_tune import NewuoaSampler
from newuoa_tune.plots import plot_contour, plot_convergence, plot_front, plot_parameters

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::optuna.exceptions.ExperimentalWarning"
)

MIXED = ["maximize", "minimize"]


def score_and_cost(trial):
    loss, cost = bowls_trial(trial)
    if trial.params["x1"] > 0.9:
        raise ArithmeticError("too high")
    return 1 - loss, cost


def random_study(objective=score_and_cost, n_trials=40, directions=MIXED):
    sampler = optuna.samplers.RandomSampler(seed=0)
    return run(objective, n_trials, sampler=sampler, directions=directions)


def drawn(ax, label):
    marks = [marks for marks in ax.collections if marks.get_label() == label]
    return sorted(map(tuple, marks[0].get_offsets().tolist())) if marks else []


def values(trials):
    return sorted(tuple(trial.values) for trial in trials)


def test_each_trial_is_drawn_as_what_it_is():
    sampler = NewuoaSampler(seed=0, constraints_func=lambda trial: [trial.params["x0"] - 0.55])
    study = run(score_and_cost, 25, sampler=sampler, directions=MIXED)
    study.set_metric_names(["score", "cost"])
    ax, complete = plot_front(study), [trial for trial in study.trials if trial.values]
    infeasible = [trial for trial in complete if trial.params["x0"] > 0.55]
    dominated = [trial for trial in complete if trial not in infeasible + study.best_trials]
    assert drawn(ax, "Pareto front") == values(study.best_trials)
    assert drawn(ax, "infeasible") == values(infeasible) != []
    assert drawn(ax, "dominated") == values(dominated) != []
    alphas = {marks.get_label(): marks.get_alpha() or 1 for marks in ax.collections}
    assert max(alphas["dominated"], alphas["infeasible"]) < 0.5 < alphas["Pareto front"]
    assert ax.get_xlabel() == "score (higher is better)"
    assert ax.get_ylabel() == "cost (lower is better)"


def test_a_tuner_is_drawn_on_the_given_axes():
    tuner, (_, ax) = tune(unit_box(2), bowls, 12, n_objectives=2), pyplot.subplots()
    assert plot_front(tuner, ax=ax) is ax
    assert drawn(ax, "Pareto front") == [trial.value for trial in tuner.front]


def test_three_objectives_get_a_panel_for_each_pair():
    tuner = tune(unit_box(2), lambda params: [*bowls(params), params["x1"]], 12, n_objectives=3)
    losses = np.array([trial.value for trial in tuner.trials])
    for ax, pair in zip(plot_front(tuner), [[0, 1], [0, 2], [1, 2]], strict=True):
        assert drawn(ax, "Pareto front") == sorted(map(tuple, losses[plain_front(losses)][:, pair]))
    with pytest.raises(ValueError, match="1 Axes for 3 pairs"):
        plot_front(tuner, ax=pyplot.subplots()[1])


def test_a_penalty_does_not_flatten_the_picture():
    def objective(trial):
        score, cost = score_and_cost(trial)
        return (-1e9, 1e9) if trial.params["x1"] > 0.7 else (score, cost)

    ax = plot_front(random_study(objective))
    assert drawn(ax, "off the scale")
    assert np.abs([ax.get_xlim(), ax.get_ylim()]).max() < 2


def test_a_study_in_which_all_failed_has_an_empty_picture_and_says_so():
    study = random_study(lambda trial: (bowl(trial), np.inf), 4)
    assert not plot_front(study).collections
    assert "There is none" in str(NewuoaSampler().summary(study))


def test_each_plot_names_the_one_that_suits():
    with pytest.raises(ValueError, match="use plot_convergence"):
        plot_front(run(bowl, 3))
    for source in (random_study(n_trials=3), tune(unit_box(2), bowls, 3, n_objectives=2)):
        for plot in (plot_convergence, plot_parameters, plot_contour):
            with pytest.raises(ValueError, match="use plot_front"):
                plot(source)


def test_the_summary_lists_the_front_in_the_studys_units():
    study = random_study()
    study.set_metric_names(["score", "cost"])
    text = str(NewuoaSampler().summary(study))
    rows = re.findall(r"trial (\d+) +score: (\S+), cost: (\S+)", text)
    front = {trial.number: trial.values for trial in study.best_trials}
    assert f"Pareto front ({len(front)} of 40 trials)" in text
    assert len(rows) == min(len(front), 10)
    for number, *shown in rows:
        assert list(map(float, shown)) == pytest.approx(front[int(number)], abs=0.005)
    assert re.search(r"score +maximised", text)
    assert f"{sum(trial.values is None for trial in study.trials)} x failed" in text
    balanced = study.trials[int(re.search(r"A balanced setting \(trial (\d+)\)", text)[1])]
    assert balanced.number in front
    assert balanced.params["x0"] == pytest.approx(0.5, abs=0.12)


def test_the_summary_credits_each_objective_to_its_parameter():
    def objective(trial):
        x, y, _ = (trial.suggest_float(name, 0, 1) for name in ("first", "second", "idle"))
        return x, y

    summary = NewuoaSampler().summary(random_study(objective))
    assert re.findall(r"for value (\d)\n +(\w+)", str(summary)) == [("0", "first"), ("1", "second")]
    assert summary.importances["first"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("count", [1, 2])
def test_escape_codes_in_metric_names_are_shown_as_text(count):
    study = random_study(lambda trial: bowls_trial(trial)[:count], 12, MIXED[:count])
    study.set_metric_names(["\x1b[2J\x9b31mred\x07", "cost"][:count])
    summary = NewuoaSampler().summary(study)
    for shown in (str(summary), summary._repr_html_()):
        assert r"\x1b[2J\x9b31mred\x07" in shown
        assert all(line.isprintable() for line in shown.split("\n"))
