import code
import contextlib
import io
import pickle
import sys
import types

import numpy as np
import pytest
from search_support import IRIS, PLANE, ROWS, Bowl, bowl_search
from sklearn import config_context
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from newuoa_sklearn.report.gain import fold_overlap, gain
from newuoa_tune import NewuoaSearchCV, Real

KERNEL = {"C": Real(1e-2, 1e3, log=True), "gamma": Real(1e-4, 10, log=True)}


def text(search):
    return " ".join(str(search.summary()).split())


@pytest.fixture(scope="module")
def search():
    return bowl_search(
        Bowl(extra=1), n_iter=20, space=PLANE | {"b": Real(0.1, 0.4), "extra": [1, 2]}
    ).fit(ROWS)


def test_reports_a_clear_gain_what_mattered_and_the_bound(search):
    report, scores = text(search), search.cv_results_["mean_test_score"]
    assert f"row {search.best_index_} of" in report
    assert f"gain +{scores.max() - scores[0]:.4f}" in report
    assert "beyond the noise" in report
    assert "Warning" not in report
    assert "optimistic, because it was selected as the highest of 20" in report
    assert "No clear effect so far: extra." in report
    assert "is at the upper end; try Real(0.1, 0.7)" in report
    assert "Stopped after 20 candidates The budget" in report
    assert text(pickle.loads(pickle.dumps(search))) == report


def test_programs_can_read_the_importances(search):
    importances = search.summary().importances
    assert set(importances) == {"a", "b"}
    assert all(f"{name} {share:.0%} #" in text(search) for name, share in importances.items())
    assert bowl_search(n_iter=3).fit(ROWS).summary().importances == {}


@pytest.mark.parametrize(("n_iter", "seed"), [(20, 0), (20, 1), (20, 2), (200, 0)])
def test_shuffled_labels_show_no_gain(n_iter, seed):
    X, y = load_breast_cancer(return_X_y=True)
    rng = np.random.default_rng(seed)
    X, y = scale(rng.permutation(X)[:100]), rng.permutation(y)[:100]
    with config_context(assume_finite=True, skip_parameter_validation=True):
        report = text(NewuoaSearchCV(SVC(), KERNEL, n_iter=n_iter, random_state=seed).fit(X, y))
    assert "Warning: the gain is within the noise" in report or "there is no gain" in report
    assert "optimistic" in report
    assert "Cannot tell" in report


def test_real_labels_show_a_gain():
    X, y = load_breast_cancer(return_X_y=True)
    search = NewuoaSearchCV(SVC(gamma=5.0), KERNEL, n_iter=10, random_state=0)
    assert "beyond the noise" in text(search.fit(scale(X[::2]), y[::2]))


@pytest.mark.parametrize("count", [2, 20, 200])
def test_the_best_of_equal_candidates_is_seldom_a_gain(count):
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(200, count, 5)) + 50 * rng.normal(size=(200, 1, 5))

    def claims():
        return sum(gain(t, t.mean(axis=1).argmax(), 0, 0.25, count - 1).is_clear for t in tables)

    assert claims() <= 10
    tables[:, 1] += 8  # small beside the differences among folds, which must cancel
    assert claims() >= 190


def test_overlap_of_row_numbers_and_masks():
    assert fold_overlap([(range(8), [8, 9]), (np.arange(10) > 1, np.arange(10) <= 1)]) == 0.25


def test_one_candidate_one_fold_and_no_gain():
    assert "Only one candidate" in text(bowl_search(n_iter=1).fit(ROWS))
    assert "one fold cannot show" in text(bowl_search(cv=ShuffleSplit(1)).fit(ROWS))
    assert "there is no gain" in text(bowl_search(Bowl(0.3, 0.6), n_iter=3).fit(ROWS))
    report = text(bowl_search(space={"a": [0.5]}).fit(ROWS))
    assert "None was varied" in report
    assert "Every setting of the space" in report


def test_several_metrics_and_a_refit_function():
    options = {"n_iter": 3, "cv": 3, "random_state": 0}
    search = NewuoaSearchCV(
        SVC(), KERNEL, scoring=["accuracy", "f1_macro"], refit="f1_macro", **options
    )
    shown = text(search.fit(*IRIS)).partition("(f1_macro, mean of 3 folds) best ")[2].split()[0]
    assert float(shown) == pytest.approx(search.best_score_, abs=1e-4)
    search = bowl_search(refit=lambda results: results["mean_test_score"].argmin()).fit(ROWS)
    assert f"picked row {search.best_index_} instead" in text(search)


class Fussy(Bowl):
    def fit(self, X, y=None):
        if self.a > 0.8:
            raise ValueError(f"<i>a</i> must be below 0.8; got {self.a}")
        if self.b > 0.9:
            raise KeyError
        return self


def test_failures_are_grouped_and_never_best():
    points = [(0.9, 0.1), (0.85, 0.1), (0.1, 0.95), (0.1, 0.1), (0.3, 0.5)]
    starts = [{"a": a, "b": b} for a, b in points]
    with pytest.warns(FitFailedWarning):
        search = bowl_search(Fussy(), n_iter=5, initial_points=starts, error_score=9).fit(ROWS)
    report = text(search)
    assert "Best setting (row 4 " in report
    assert "first that did not fail" in report
    assert "Failures (3 of 5 candidates) 2 x ValueError <i>a</i> must be below 0.8; got" in report
    assert "1 x KeyError (first in row 2)" in report
    assert "<i>" not in search.summary()._repr_html_()


def test_after_every_fit_failed():
    search = bowl_search(Bowl(limit=-1), n_iter=2)
    with pytest.raises(ValueError, match="fits failed"):
        search.fit(ROWS)
    assert "every candidate failed. Time search" in text(search)
    assert "Failures (2 of 2 candidates) 2 x Arithmetic" in text(search)


def test_before_a_fit_and_after_an_interrupt(tmp_path, monkeypatch):
    search = bowl_search(refit=True)
    with pytest.raises(NotFittedError, match="call its fit"):
        search.summary()
    monkeypatch.setenv("BOWL_LOG", str(tmp_path / "fits"))
    monkeypatch.setenv("BOWL_ACTION", "interrupt 14")
    with pytest.raises(KeyboardInterrupt):
        search.fit(ROWS)
    assert "Stopped after 4 candidates The search was interrupted" in text(search)


def test_values_stay_text():
    value = "<script>$x$ & \x1b" + "long " * 100
    report = bowl_search(space={"extra": [value]}).fit(ROWS).summary()
    assert "&lt;script&gt;<span>$</span>x<span>$</span> &amp;" in report._repr_html_()
    assert "<script>$x$ & " in str(report)
    assert "\x1b" not in str(report)
    assert max(map(len, str(report).splitlines())) <= 88


@pytest.mark.parametrize(
    ("source", "times"),
    [
        ("search.summary()", 1),
        ("print(search.summary())", 1),
        ("for _ in range(2): search.summary()", 2),
        ("def main(): search.summary()\n\nmain()", 1),
        ("report = search.summary()", 0),
    ],
)
def test_appears_once_in_a_script_and_at_a_prompt(source, times, capsys):
    names = {"search": bowl_search(n_iter=2).fit(ROWS)}
    exec(source, names)
    assert capsys.readouterr().out.count("Best setting") == times
    console = code.InteractiveConsole(names)
    for line in [*source.splitlines(), ""]:
        console.push(line)
    assert capsys.readouterr().out.count("Best setting") == times


def test_a_notebook_gets_the_report_instead_of_text(search, monkeypatch, capsys):
    shown = []
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=object))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=shown.append))
    search.summary()
    assert [report._repr_html_().count("<h4>") for report in shown] == [7]
    assert not capsys.readouterr().out


def test_prints_on_an_ascii_terminal():
    search = bowl_search(space={"extra": ["é"]}).fit(ROWS)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii")) as stream:
        search.summary()
    stream.seek(0)
    assert r"'\xe9'" in stream.read()
