"""The splits of cv="auto", as the model and the scorer see them."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC
from timed_support import CLOCK, timed

pytestmark = pytest.mark.usefixtures("clock")
TWO = {"random_state": [0, 1]}


class Noting(DummyClassifier):
    def __init__(self, random_state=0, per_1000=0.01):
        super().__init__(random_state=random_state)
        self.per_1000 = per_1000

    def fit(self, X, y):
        CLOCK.time += self.per_1000 * len(X) / 1000
        self.rows_ = X[:, 0]
        return super().fit(X, y)


def splits(y, per_1000=0.01, **arguments):
    found = []

    def scoring(model, X, y):
        found.append((model.rows_, X[:, 0]))
        return 0.5

    search = timed(Noting(per_1000=per_1000), TWO, time_budget=20, scoring=scoring, ensemble_size=1)
    search.fit(np.arange(len(y))[:, None], y, **arguments)
    return found


@pytest.mark.parametrize(("rows", "per_1000"), [(600, 0.01), (600, 2), (60_000, 0.2)])
def test_splits_and_samples_are_stratified_and_train_on_every_class(rows, per_1000):
    y = np.array(["b", "a", "c", "one", "two"]).repeat(
        [rows - rows // 4 - 3, rows // 5, rows // 20, 1, 2]
    )
    for train, test in splits(y, per_1000):
        assert set(y[train]) == set(y)
        assert not np.intersect1d(train, test).size
        assert [np.mean(y[part] == "a") for part in (train, test)] == pytest.approx([0.2] * 2, 0.03)


@pytest.mark.parametrize("is_routed", [False, True])
@pytest.mark.parametrize("per_1000", [0.01, 2])
def test_groups_are_kept_apart(is_routed, per_1000):
    groups = np.random.default_rng(0).zipf(1.3, 6000) % 40
    y = np.where(groups == 7, 2, np.arange(6000) % 2)
    with config_context(enable_metadata_routing=is_routed):
        found = splits(y, per_1000, groups=[f"g{group}" for group in groups])
    for train, test in found:
        assert not set(groups[train]) & set(groups[test])
        assert 2 in y[train]


def test_the_seed_chooses_the_split():
    X, y = np.random.default_rng(0).normal(size=(200, 2)), np.arange(200) % 2
    searches = (timed(SVC(), {"C": [1]}, time_budget=1, random_state=s) for s in (0, 0, 1))
    first, again, other = (search.fit(X, y).best_score_ for search in searches)
    assert first == again != other


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("scoring", ["neg_log_loss", ["neg_log_loss", "f1_macro"]])
def test_a_class_that_no_test_row_has_does_not_fail_the_log_loss(scoring):
    X = np.random.default_rng(0).normal(size=(100, 2))
    y = np.r_[2, X[1:, 0] > 0]
    search = timed(LogisticRegression(), {"C": [0.1, 10]}, time_budget=1, scoring=scoring)
    assert -0.3 < search.fit(X, y).best_score_ < 0
    assert search.predict_proba(X).shape == (100, 3)


def test_without_a_target_there_is_one_model():
    X = np.random.default_rng(0).normal(size=(100, 2))
    search = timed(KMeans(n_init=1), {"n_clusters": [2, 4]}, time_budget=1).fit(X)
    assert search.best_estimator_.n_clusters == 4


def test_a_precomputed_kernel_is_fitted_on_all_rows_however_late():
    CLOCK.tick, X = 1, np.random.default_rng(0).normal(size=(60, 2))
    with pytest.warns(UserWarning, match="time_budget"):
        search = timed(SVC(kernel="precomputed"), {"C": [1, 2]}, time_budget=1).fit(
            X @ X.T, X[:, 0] > 0
        )
    assert search.score(X @ X.T, X[:, 0] > 0) > 0.9


@pytest.mark.parametrize("arguments", [{"groups": np.zeros(20)}, {"groups": np.arange(20) % 2}])
def test_where_no_split_can_be_made_the_error_names_cv(arguments):
    with pytest.raises(ValueError, match="cv='auto' finds no rows to test on"):
        splits(np.arange(20) % 2, **arguments)
