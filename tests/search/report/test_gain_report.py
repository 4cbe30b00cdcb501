"""What the summary compares the best with, and the advice that it gives."""

import numpy as np
import pytest
from search_support import CHECK, IRIS, PLANE, ROWS, Bowl, assert_same_results, bowl_search
from sklearn.datasets import load_breast_cancer, load_wine, make_friedman1
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from newuoa_sklearn.report.gain import candidates_differ
from newuoa_tune import Integer, NewuoaSearchCV, Real, Tuner
from newuoa_tune.insight.importance import importance
from newuoa_tune.insight.sources import record_of


def text(search):
    return " ".join(str(search.summary()).split())


def test_a_stand_in_does_not_pass_for_the_untuned_model():
    data, model = load_breast_cancer(return_X_y=True), make_pipeline(StandardScaler(), SVC())
    search = NewuoaSearchCV(
        model, {"svc__gamma": Real(0.1, 10, log=True)}, n_iter=4, cv=3, random_state=0
    )
    report = text(search.fit(*data))
    assert "replaced svc__gamma='scale' by 1.0" in report
    assert not any(word in report for word in ("untuned", "gain", "beyond the noise"))
    assert not hasattr(search, "baseline_score_")

    report = text(search.set_params(baseline=True).fit(*data))
    assert search.baseline_score_ == cross_val_score(model, *data, cv=3).mean() > search.best_score_
    assert "the untuned model is better than every candidate" in report
    assert "gamma" in str(search.best_params_)


def test_a_count_does_not_pass_for_a_share():
    tree, data = DecisionTreeRegressor(max_features=1.0), make_friedman1(40, random_state=0)
    report = text(NewuoaSearchCV(tree, {"max_features": [1]}).fit(*data))
    assert "replaced max_features=1.0 by 1" in report


@pytest.mark.parametrize(
    "options", [{}, {"race": True, "initial_points": [{"a": 0.3}, {"a": 0.4}]}]
)
def test_the_gain_is_measured_from_the_estimators_own_settings(options):
    search = bowl_search(**options).fit(ROWS)
    own = np.mean([Bowl().score(rows) for rows in np.split(ROWS, 3)])
    assert f"untuned model {own:.4f}" in text(search)
    assert f"gain +{search.best_score_ - own:.4f}" in text(search)


def test_the_baseline_is_a_reference_and_is_fitted_once(path, fits):
    space = PLANE | {"a": Real(0, 0.5)}
    search = bowl_search(space=space, baseline=True, checkpoint=path).fit(ROWS)
    assert fits() == 27
    assert f"gain +{search.best_score_ - search.baseline_score_:.4f}" in text(search)
    assert search.fit(ROWS).baseline_score_ == pytest.approx(Bowl().score(ROWS))
    assert fits() == CHECK
    assert_same_results(search, bowl_search(space=space).fit(ROWS))


def test_a_baseline_that_fails():
    with pytest.warns(FitFailedWarning, match="baseline.*ArithmeticError"):
        search = bowl_search(Bowl(limit=0.6), {"a": Real(0, 0.5)}, baseline=True).fit(ROWS)
    assert np.isnan(search.baseline_score_)
    assert "has no score with its own settings" in text(search)
    assert "untuned" not in text(search)


@pytest.mark.parametrize(
    ("space", "advice"),
    [
        ({"a": Real(1e-6, 100)}, "try Real(1e-06, 100, log=True)"),
        ({"a": Real(0, 100)}, "try Real(0.01, 100, log=True)"),
        ({"a": Real(0.0137, 0.1234)}, "try Real(0.0137, 0.23) Check that a wider range is legal"),
    ],
)
def test_advice_on_a_range(space, advice):
    assert advice in text(bowl_search(Bowl(0.3, limit=999), space, n_iter=3).fit(ROWS))


def test_a_search_that_a_linear_range_has_defeated_is_told_of_log():
    model = make_pipeline(StandardScaler(), SVC())
    search = NewuoaSearchCV(model, {"svc__gamma": Real(1e-6, 100)}, n_iter=12, random_state=0)
    assert "log=True" in text(search.fit(*load_wine(return_X_y=True)))


@pytest.mark.parametrize(
    "change",
    [{"scoring": "max_error"}, {"estimator": PCA()}, {"space": {"x": [1]}}, {"race": True}],
)
def test_the_summary_describes_the_fit_that_was_made(change):
    search = NewuoaSearchCV(SVC(), n_iter=6, cv=3, random_state=0).fit(*IRIS)
    before = text(search)
    assert text(search.set_params(**change)) == before


def test_advice_stays_within_the_data():
    report = text(NewuoaSearchCV(PCA(3), {"n_components": Integer(1, 3)}, cv=3).fit(IRIS[0]))
    assert "try Integer(1, 4)" in report


def test_lags_count_when_they_dwarf_the_noise():
    scores = np.random.default_rng(0).normal(size=(30, 5)) + 50 * np.arange(5)
    assert candidates_differ(scores, 0.25) is False
    scores[7] = [-30, *[np.nan] * 4]
    assert candidates_differ(scores, 0.25) is True
    assert candidates_differ(scores[:, :1], 0.25) is None


def test_real_differences_are_traced_along_the_curves_when_few_trials_show_them():
    tuner, rng = Tuner(PLANE), np.random.default_rng(0)
    for a, b in [*rng.random((19, 2)) * [0.5, 1], (1.0, 0.5)]:
        tuner.tell({"a": a, "b": b}, 5.0 * (a == 1) + 0.01 * rng.normal())
    assert not importance(record_of(tuner)).shares
    found = importance(record_of(tuner), is_real=True)
    assert (next(iter(found.shares)), found.is_confirmed) == (0, False)
