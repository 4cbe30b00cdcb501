"""A fitted search that an earlier release pickled opens whole."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from search_support import IRIS, ROWS, Bowl, assert_same_results
from sklearn.base import clone
from sklearn.linear_model import RidgeClassifier

from newuoa_tune import Categorical, Integer, NewuoaSearchCV, Real

FIXTURES = Path(__file__).parent / "fixtures"

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::sklearn.exceptions.FitFailedWarning",
)


def first_form_search():
    """The search that was fitted on ROWS for search_v1.pickle. Neither may ever change."""
    space = [
        {"a": Real(0, 1), "b": Real(0.01, 1, log=True), "extra": Categorical(["x", None])},
        {"a": Real(0, 1), "extra": Integer(1, 9)},
    ]
    return NewuoaSearchCV(Bowl(limit=0.8), space, n_iter=20, cv=3, random_state=0)


@pytest.fixture
def old():
    return pickle.loads((FIXTURES / "search_v1.pickle").read_bytes())


def test_the_first_form_predicts_and_reports(old):
    assert old.predict(ROWS).shape == (30,)
    assert old.best_estimator_.a == old.best_params_["a"]
    assert old.space_ == first_form_search().space
    report = " ".join(str(old.summary()).split())
    assert f"Best setting (row {old.best_index_} of" in report
    assert "x ArithmeticError a is too large: lower it (first in row 0)" in report
    assert "Stopped after 20 candidates" in report


def test_the_first_form_is_drawn(old):
    pytest.importorskip("matplotlib").use("agg")
    from newuoa_tune.plots import plot_convergence, plot_parameters

    best_so_far = plot_convergence(old).lines[0].get_ydata()
    np.testing.assert_allclose(best_so_far, np.fmax.accumulate(old.cv_results_["mean_test_score"]))
    assert plot_parameters(old, "a").lines


def test_the_first_form_is_cloned_fitted_and_stored_again(old):
    fresh = first_form_search().fit(ROWS)
    assert old.get_params().keys() == fresh.get_params().keys()
    assert str(pickle.loads(pickle.dumps(old)).summary()) == str(old.summary())
    assert_same_results(clone(old).fit(ROWS), fresh)
    assert_same_results(old.fit(ROWS), fresh)


def second_form_search():
    """The search that was fitted on IRIS for search_v2.pickle. Neither may ever change."""
    space = {"alpha": Real(0.01, 1000, log=True), "class_weight": {0: 1, 1: Real(1, 3), 2: 1}}
    options = {"race": True, "ensemble_size": 3, "baseline": True, "random_state": 0}
    return NewuoaSearchCV(RidgeClassifier(), space, n_iter=14, **options)


def test_the_second_form_predicts_and_reports():
    old = pickle.loads((FIXTURES / "search_v2.pickle").read_bytes())
    assert old.score(*IRIS) > 0.8
    assert old.space_ == second_form_search().space
    assert old.oof_predictions_.shape == (len(old.ensemble_weights_), 150, 3)
    report = " ".join(str(old.summary()).split())
    assert f"untuned model {old.baseline_score_:.4f}" in report
    assert "The race dropped" in report
    assert f"for {len(old.ensemble_weights_)} member" in report
