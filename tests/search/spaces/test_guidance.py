"""Mistakes are caught early and named, and what nobody can score does not end a search."""

import warnings

import numpy as np
import pytest
from search_support import IRIS, ROWS, Bowl, bowl_search, failures, losses
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import accuracy_score, log_loss, make_scorer, mean_squared_error, r2_score
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from newuoa_tune import Integer, NewuoaSearchCV, Real

TREE, FOREST = DecisionTreeClassifier(), RandomForestRegressor(2)


@pytest.mark.parametrize(
    ("estimator", "space", "message"),
    [
        (make_pipeline(StandardScaler(), SVC()), {"C": [1]}, "Did you mean 'svc__C'"),
        (make_pipeline(SVC()), {"svm__gama": [1]}, "Did you mean 'svc__gamma'"),
        (SVC(), {"svc__c": [1]}, "Did you mean 'C'"),
        (TREE, {"max_depth": Real(1, 10)}, r"space\['max_depth'\].*use Integer"),
        (TREE, {"min_samples_split": Real(1, 10)}, "use Integer"),
        (make_pipeline(SVC()), {"svc__kernel": ["gauss"]}, "change the values.*'rbf'"),
        (SVC(), [{"C": Real(-2, -1)}, {"degree": [0.5]}], "SVC accepts none"),
    ],
)
def test_a_space_that_cannot_work_is_refused_before_any_fit(estimator, space, message):
    with pytest.raises(ValueError, match=message):
        NewuoaSearchCV(estimator, space).fit(np.full((10, 1), "unfit"), [0, 1] * 5)


def test_a_subclass_may_convert_what_its_base_refuses():
    class Rounding(DecisionTreeClassifier):
        def fit(self, X, y, check_input=True):  # scikit-learn 1.6 looks for that name
            self.max_depth = round(self.max_depth)
            return super().fit(X, y)

    assert (
        NewuoaSearchCV(Rounding(), {"max_depth": Real(1, 5)}, n_iter=2).fit(*IRIS).best_score_ > 0.9
    )


def test_fits_that_fail_alike_stop_the_search_with_their_traceback():
    search = NewuoaSearchCV(LogisticRegression(tol=9), {"tol": Real(1, 9)}, scoring="f1", cv=2)
    with pytest.raises(ValueError, match=r"(?s)in the same way.*Target is multiclass.*Traceback"):
        search.fit(*IRIS)
    assert (len(search.cv_results_["params"]), search.stop_reason_) == (9, "error")


@pytest.mark.parametrize("seed", range(5))
def test_a_small_corner_that_works_is_still_found(seed):
    with pytest.warns(FitFailedWarning):
        search = bowl_search(Bowl(limit=0.15), n_iter=14, random_state=seed).fit(ROWS)
    assert search.best_params_["a"] <= 0.15


@pytest.mark.parametrize("race", [False, True])
@pytest.mark.parametrize("blank", [0, 3])
def test_a_fold_that_nobody_can_score_is_left_out(blank, race):
    def blind(estimator, X, y=None):
        return np.nan if X[0, 0] == 6 * (blank + 1) else estimator.score(X)

    search = bowl_search(scoring=blind, cv=TimeSeriesSplit(4), n_iter=20, race=race)
    with pytest.warns(UserWarning, match=f"fold {blank} .split{blank}") as caught:
        results = search.fit(ROWS).cv_results_
    assert [warning.filename for warning in caught] == [__file__]
    others = [results[f"split{k}_test_score"][search.best_index_] for k in range(4) if k != blank]
    assert search.best_score_ == pytest.approx(np.mean(others))
    assert search.best_params_ == pytest.approx({"a": 0.29, "b": 0.6}, abs=0.05)
    assert failures(search) == [None] * 20
    assert f"score on split{blank}" in str(search.summary())


def test_a_fold_that_only_some_can_score_counts():
    def picky(estimator, X, y=None):
        return np.nan if X[0, 0] == 0 and estimator.a > 0.4 else estimator.a

    starts = [{"a": 0.9}, {"a": 0.8}, {"a": 0.3}]
    with pytest.warns(FitFailedWarning):
        search = bowl_search(scoring=picky, initial_points=starts, batch_size=1).fit(ROWS)
    assert search.best_params_["a"] <= 0.4
    assert np.isnan(losses(search)[:2]).all()


def test_an_infinite_score_ranks_last():
    search = bowl_search(scoring=lambda e, X, y=None: np.inf if e.a == 0.9 else e.b, refit=True)
    with pytest.warns(FitFailedWarning, match="returned inf"):
        search.fit(ROWS)
    assert search.cv_results_["rank_test_score"][0] == 8
    assert search.best_estimator_.a != 0.9
    assert f"(row {search.best_index_} of" in str(search.summary())


def own_error(truth, guess):
    return np.abs(truth - guess).max()


@pytest.mark.parametrize(
    ("estimator", "scoring", "name", "is_wrong"),
    [
        (Ridge(), make_scorer(mean_squared_error), "mean_squared_error", True),
        (Ridge(), make_scorer(own_error), "own_error", True),
        (Ridge(), {"mine": make_scorer(own_error)}, "own_error", True),
        (Ridge(), make_scorer(r2_score, greater_is_better=False), "neg_r2_score", True),
        (
            LogisticRegression(),
            make_scorer(log_loss, response_method="predict_proba"),
            "log_loss",
            True,
        ),
        (Ridge(), make_scorer(own_error, greater_is_better=False), "neg_own_error", False),
        (LogisticRegression(), make_scorer(accuracy_score), "accuracy_score", False),
    ],
)
def test_a_loss_that_is_maximised_is_pointed_out(estimator, scoring, name, is_wrong):
    search = NewuoaSearchCV(estimator, {"tol": [0.5]}, scoring=scoring, refit=False, cv=2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = " ".join(str(search.fit(*IRIS).summary()).split())
    assert sum("greater_is_better" in str(warning.message) for warning in caught) == is_wrong
    assert ("greater_is_better" in report) == is_wrong
    assert f"Score ({name}, " in report or (isinstance(scoring, dict) and "(mine, " in report)


@pytest.mark.parametrize(
    ("estimator", "name", "values", "start"),
    [
        (FOREST, "max_features", Integer(1, 4), 4),
        (FOREST, "max_features", [1, 2, 3], 3),
        (FOREST, "max_features", Real(0.2, 1), 1.0),
        (FOREST, "max_depth", Integer(2, 9), 9),
        (FOREST, "max_samples", Real(0.2, 0.9), 0.9),
        (FOREST, "min_samples_leaf", Real(0.01, 0.3), 0.01),
        (FOREST, "ccp_alpha", Real(1e-4, 1, log=True), 1e-4),
        (FOREST, "n_estimators", [1, 4, 9], 1),
        (RandomForestRegressor(2, max_features=0.5), "max_features", Integer(1, 3), 2),
        (PCA(0.5), "n_components", Integer(1, 3), 2),
        (SVC(C=2.0), "C", Integer(1, 9), 2),
        (SVC(C=99), "C", Integer(1, 9), 9),
    ],
)
def test_the_start_is_the_nearest_value_that_means_the_same(estimator, name, values, start):
    search = NewuoaSearchCV(estimator, {name: values}, n_iter=1, cv=2).fit(*IRIS)
    assert (search.best_params_[name], type(search.best_params_[name])) == (start, type(start))
