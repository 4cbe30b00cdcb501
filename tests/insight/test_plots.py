import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats
from search_support import ROWS, bowl_search
from sklearn.ensemble import HistGradientBoostingClassifier

from newuoa_tune import Categorical, Integer, Real, Tuner
from newuoa_tune.plots import plot_contour, plot_convergence, plot_parameters

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

PLANE = {"rate": Real(1e-4, 1, log=True), "size": Integer(10, 50)}
MODELS = [
    {"model": [Real(0, 1)], "C": Real(1, 10, log=True), "shared": (0.0, 1.0)},
    {"model": [len], "C": Real(1, 99), "shared": (0.0, 1.0), "depth": (1, 5)},
]


def valley(p):
    return (np.log10(p["rate"]) + 2.5) ** 2 + (p["size"] - 20) ** 2 / 400


def tuned(space, loss, count=24):
    tuner = Tuner(space, seed=0)
    for _ in range(count):
        for params in tuner.ask(1):
            tuner.tell(params, loss(params))
    return tuner


def drawn(ax, label):
    (artist,) = [child for child in ax.get_children() if child.get_label() == label]
    return np.array(artist.get_xydata() if artist in ax.lines else artist.get_offsets())


@pytest.fixture(scope="module")
def tuner():
    return tuned(PLANE, valley)


def test_convergence_of_a_search_rises_in_its_scores():
    search, ax = bowl_search().fit(ROWS), pyplot.subplot()
    assert plot_convergence(search, ax=ax) is ax
    expected = np.maximum.accumulate(search.cv_results_["mean_test_score"])
    np.testing.assert_allclose(drawn(ax, "best so far")[:, 1], expected)


def test_curves_are_in_the_users_units(tuner):
    rate, size = plot_parameters(tuner)
    assert (rate.get_xscale(), size.get_xscale()) == ("log", "linear")
    x, y = drawn(rate, "model").T
    assert (x[0], x[-1]) == (1e-4, 1)
    assert np.log10(x[y.argmin()]) == pytest.approx(-2.5, abs=0.3)
    assert y.min() == pytest.approx(0, abs=0.1)
    assert list(drawn(size, "model")[:, 0]) == list(range(10, 51))
    assert plot_parameters(tuner, "size", ax=size) is size
    assert plot_parameters(tuner, "size").get_xlabel() == "size"


def test_a_curve_shows_a_cliff():
    tuner = Tuner({"x": (0.0, 1.0)})
    for x in np.linspace(0, 1, 21):
        tuner.tell({"x": x}, 100 * (x > 0.72) + (x - 0.3) ** 2)
    x, y = drawn(plot_parameters(tuner, "x"), "model").T
    assert y[x > 0.85].min() > 70
    assert y[x < 0.6].max() < 20


def test_a_choice_that_always_failed_has_no_model():
    space = {"solver": ["good", "bad"], "x": (0.0, 1.0)}
    ax = plot_parameters(tuned(space, lambda p: p["x"] if p["solver"] == "good" else None, 8))[0]
    (bars,) = [lines for lines in ax.collections if lines.get_label() == "model"]
    assert [len(segment) for segment in bars.get_segments()] == [2, 0]


def test_contour_has_the_points_and_the_region(tuner):
    ax = pyplot.subplot()
    assert plot_contour(tuner, y="rate", ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_yscale()) == ("size", "log")
    points = [(trial.params["size"], trial.params["rate"]) for trial in tuner.trials]
    np.testing.assert_allclose(drawn(ax, "trial"), points)
    region, centre = drawn(ax, "trust region"), points[tuner.recommend().number]
    assert (region.min(axis=0) <= centre).all()
    assert (region.max(axis=0) >= centre).all()


def test_contour_picks_the_parameters_that_mattered():
    ax = plot_contour(tuned({"idle": (0.0, 1.0)} | PLANE, valley, 30))
    assert {ax.get_xlabel(), ax.get_ylabel()} == set(PLANE)


def test_plots_leave_the_proposals_alone():
    first, second = tuned(PLANE, valley, 14), tuned(PLANE, valley, 14)
    plot_contour(first)
    assert first.ask() == second.ask()


@pytest.mark.parametrize(
    ("space", "loss", "count"),
    [
        (PLANE, valley, 1),
        (PLANE, lambda p: None, 3),
        (PLANE, lambda p: 1.0, 5),
        (PLANE, lambda p: None if p["size"] > 28 else 1e300 if p["rate"] < 1e-3 else valley(p), 16),
        ({"$a^$": ["$_$", "<b>", None, {1: 2}], "b": [1, 2, 4], "c": [0]}, lambda p: p["b"], 12),
        (
            {"a": stats.lognorm(3), "b": Categorical(["a", "b", "c"], ordered=True)},
            lambda p: p["a"],
            8,
        ),
        (MODELS, lambda p: p["C"] + p["shared"], 14),
        ([{"a": (0.0, 1.0)}, {"b": (0.0, 1.0)}], lambda p: p.get("a"), 8),
    ],
    ids=["one", "all failed", "flat", "huge", "choices", "quantiles", "models", "failed branch"],
)
def test_awkward_searches_can_be_drawn(space, loss, count):
    tuner = tuned(space, loss, count)
    for ax in plot_convergence(tuner), plot_parameters(tuner)[0], plot_contour(tuner):
        ax.figure.draw_without_rendering()
        assert ax.collections


def test_sub_spaces_keep_their_parameters_apart():
    tuner = tuned(MODELS, lambda p: p["C"] + p["shared"], 14)
    panels = plot_parameters(tuner)
    assert [panel.get_xlabel() for panel in panels][2:] == ["shared", "C (len)", "depth"]
    assert panels[0].get_xticklabels()[1].get_text() == "len"
    assert plot_contour(tuner, "model", "depth").get_xlabel() == "model"
    with pytest.raises(ValueError, match="has together"):
        plot_contour(tuner, panels[1].get_xlabel(), "depth")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda t: plot_parameters(t, "rat"), ValueError, r"'rat'.*\['rate', 'size'\]"),
        (lambda t: plot_parameters(t, ax=pyplot.subplot()), ValueError, "1 Axes for 2"),
        (lambda t: plot_contour(tuned({"x": (0, 9)}, len, 2)), ValueError, "use plot_parameters"),
        (lambda t: plot_convergence(Tuner(PLANE)), ValueError, "no trials"),
        (lambda t: plot_convergence(bowl_search()), ValueError, "call its fit"),
        (lambda t: plot_convergence({}), TypeError, "NewuoaSearchCV or a Tuner"),
    ],
)
def test_bad_arguments(tuner, call, error, message):
    with pytest.raises(error, match=message):
        call(tuner)


def test_without_matplotlib_the_error_names_the_command():
    script = """
import sys
sys.modules.update(matplotlib=None, sklearn=None, optuna=None)
from newuoa_tune import Tuner, plots
tuner = Tuner({"x": (0, 9)})
tuner.tell({"x": 1}, 1.0)
plots.plot_convergence(tuner)
"""
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert errors.strip().endswith('pip install "newuoa-tune[plot]"')


def test_a_long_choice_keeps_its_class_name():
    choices = [HistGradientBoostingClassifier(learning_rate=0.5, max_depth=d) for d in (2, 3)]
    tuner = Tuner({"model": choices})
    tuner.tell([{"model": choice} for choice in choices], [1.0, 2.0])
    labels = [label.get_text() for label in plot_parameters(tuner, "model").get_xticklabels()]
    assert labels == [f"HistGradientBoostingClassifier(learnin...th={d})" for d in (2, 3)]
