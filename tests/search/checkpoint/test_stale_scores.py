"""A resumed search sees by one fit whether its old scores still hold."""

import tracemalloc
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from booster_support import stopping
from search_support import CHECK, IRIS, ROWS, Bowl, bowl_search
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.datasets import load_breast_cancer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import check_random_state

from newuoa_tune import Integer, NewuoaSearchCV, Real

X, Y = load_breast_cancer(return_X_y=True)
X, Y = X[::3, :6], Y[::3]
DEFAULT_RNG = np.random.default_rng
STALE = r"stale scores.*had score=\S+ on split\d, and now has"

pytestmark = pytest.mark.filterwarnings("error:The checkpoint has stale")


class Columns(TransformerMixin, BaseEstimator):
    COUNT = 6

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X[:, -self.COUNT :]


def search_of(model, path, space=None, **options):
    space = space or {"ridge__alpha": Real(0.01, 100, log=True)}
    return NewuoaSearchCV(model, space, **{"n_iter": 5, "cv": 3, "checkpoint": path} | options)


@pytest.mark.parametrize(
    ("last", "space"), [(Ridge(), None), (SVC(), {"svc__C": Real(0.1, 10)})], ids=["ridge", "svc"]
)
def test_an_edited_constant_is_noticed_and_remembered(last, space, path, monkeypatch):
    search = search_of(make_pipeline(Columns(), StandardScaler(), last), path, space).fit(X, Y)
    monkeypatch.setattr(Columns, "COUNT", 1)
    with pytest.warns(UserWarning, match=STALE):
        search.fit(X, Y)
    monkeypatch.setattr(Columns, "COUNT", 6)
    assert "stale" not in str(search.fit(X, Y).summary())
    monkeypatch.setattr(Columns, "COUNT", 1)
    with pytest.warns(UserWarning, match=STALE):
        search.set_params(n_iter=6).fit(X, Y)
    monkeypatch.setattr(Columns, "COUNT", 6)
    with pytest.warns(UserWarning, match=STALE):  # the file now holds scores of both kinds
        assert "stale scores" in str(search.fit(X, Y).summary())


def by_container(X):
    return X.iloc[:, :1] if hasattr(X, "iloc") else X


def test_set_output_is_noticed(path):
    scaler = StandardScaler()
    search = search_of(make_pipeline(scaler, FunctionTransformer(by_container), Ridge()), path)
    search.fit(X, Y)
    scaler.set_output(transform="pandas")
    with pytest.warns(UserWarning, match=STALE):
        search.fit(X, Y)


def test_a_changed_request_for_weights_is_noticed(path):
    with config_context(enable_metadata_routing=True):
        scaler, ridge = StandardScaler().set_fit_request(sample_weight="w"), Ridge()
        search = search_of(make_pipeline(scaler, ridge), path, scoring="r2").fit(X, Y, w=1 + 9 * Y)
        ridge.set_fit_request(sample_weight="w")
        with pytest.warns(UserWarning, match=STALE):
            search.fit(X, Y, w=1 + 9 * Y)


class Scaled:
    def __init__(self, factor):
        self.weight = factor

    def __call__(self, model, X, y=None):
        return {"main": model.score(X), "side": self.weight * model.a}


class Shuffled:
    def __init__(self, seed):
        self.splitter = KFold(3, shuffle=True, random_state=seed)

    def get_n_splits(self, *data, **groups):
        return 3

    def split(self, X, y=None, groups=None):
        return self.splitter.split(X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scoring": Scaled(2)}, "stale scores.*had side="),
        ({"cv": Shuffled(1)}, "cv now gives other"),
    ],
)
def test_a_tag_does_not_hide_another_argument(change, message, path):
    options = {"scoring": Scaled(1), "cv": Shuffled(0), "checkpoint": path, "checkpoint_tag": "v1"}
    bowl_search(optimize="main", **options).fit(ROWS)
    with pytest.warns(UserWarning, match=message):
        bowl_search(optimize="main", **options | change).fit(ROWS)


def test_another_metric_to_stop_on_is_noticed(path):
    model, space = stopping("lightgbm", "Classifier"), {"learning_rate": Real(0.1, 0.5)}
    search = search_of(model, path, space, scoring=["accuracy", "neg_log_loss"], refit="accuracy")
    search.fit(X, Y).fit(X, Y)
    with pytest.warns(UserWarning, match="stale scores.*stopped early by another metric"):
        search.set_params(refit="neg_log_loss").fit(X, Y)


def test_a_fit_that_now_fails_is_named(path, monkeypatch):
    search = search_of(make_pipeline(Columns(), Ridge()), path, refit=False).fit(X, Y)
    monkeypatch.setattr(Columns, "COUNT", "six")
    with pytest.warns(UserWarning, match=r"now has nan \(TypeError"):
        search.fit(X, Y)


@pytest.mark.parametrize(("shift", "count"), [(0, CHECK), (1e-4, CHECK), (0.1, 2)])
def test_a_change_counts_beside_the_gaps_between_candidates(shift, count, path, fits, monkeypatch):
    def scorer(model, X, y=None):
        return model.score(X) + getattr(Bowl, "shift", 0)

    search = bowl_search(scoring=scorer, checkpoint=path).fit(ROWS)
    monkeypatch.setattr(Bowl, "shift", shift, raising=False)
    fits()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.fit(ROWS)
    assert (fits(), len(caught)) == (count, count - 1)


@pytest.mark.parametrize(
    "model", [RandomForestClassifier(3), DecisionTreeClassifier(max_features=1)]
)
def test_an_unseeded_model_is_not_taken_for_a_changed_one(model, tmp_path):
    for seed in range(15):
        np.random.seed(seed)  # noqa: NPY002
        space = {"min_samples_leaf": Integer(1, 9)}
        search_of(model, tmp_path / str(seed), space, n_iter=3, refit=False).fit(*IRIS).fit(*IRIS)


class Jittering(Columns):
    def transform(self, X):
        return X + np.random.default_rng().normal(0, 0.3, X.shape)


@pytest.mark.parametrize(
    "make",
    [
        lambda run: make_pipeline(Jittering(), LinearDiscriminantAnalysis()),
        lambda run: RandomForestClassifier(2, random_state=np.random.RandomState(run)),
    ],
)
def test_nor_is_one_with_a_generator_of_its_own(make, tmp_path, monkeypatch):
    generator = np.random.default_rng(0)
    monkeypatch.setattr(
        np.random, "default_rng", lambda *seed: DEFAULT_RNG(*seed) if seed else generator
    )
    for run in range(24):
        search_of(make(run), tmp_path / str(run // 2), [{}], refit=False).fit(*IRIS)


class Scripted(Bowl):
    """Its scores come from a list, and its fit may draw a random number."""

    SCORES = iter(())

    def fit(self, X, y=None):
        self.draw_ = self.extra and check_random_state(None).rand()
        return self

    def score(self, X, y=None):
        return next(Scripted.SCORES)


@pytest.mark.parametrize(
    ("draws", "new", "is_stale"),
    [
        (False, [0.7, 0.5], False),
        (False, [0.5, 0.51, 0.49, 0.75], False),
        (False, [0.5, 0.51] * 6, True),
        (False, [0.5, 0.5], True),
        (True, [0.5, 0.5, 0.5, 1], False),
        (True, [0.5] * 12, True),
    ],
)
def test_chance_must_explain_the_old_score(draws, new, is_stale, path, monkeypatch):
    monkeypatch.setattr(Scripted, "SCORES", iter([1, 1, 1, *new]))
    search = bowl_search(Scripted(extra=draws), n_iter=1, checkpoint=path).fit(ROWS)
    with pytest.warns(UserWarning, match=STALE) if is_stale else nullcontext():
        search.set_params(error_score="raise").fit(ROWS)
    assert list(Scripted.SCORES) == []


def test_an_unseeded_model_that_has_changed_much_is_noticed(path, monkeypatch):
    np.random.seed(0)  # noqa: NPY002
    model, space = make_pipeline(Columns(), RandomForestClassifier(20)), {"columns": [Columns()]}
    rows = np.column_stack([IRIS[0], np.arange(150) % 7])
    search = search_of(model, path, space, refit=False).fit(rows, IRIS[1])
    monkeypatch.setattr(Columns, "COUNT", 1)
    with pytest.warns(UserWarning, match=STALE):
        search.fit(rows, IRIS[1])


@pytest.mark.filterwarnings("ignore:An earlier run")
def test_memory_does_not_follow_n_iter_after_a_kill(path):
    search = bowl_search(n_iter=2, checkpoint=path).fit(ROWS)
    path.with_name(f"{path.name}.running").touch()
    tracemalloc.start()
    try:
        search.set_params(n_iter=3_000_000, max_time=1e-9).fit(ROWS)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_bad_input_leaves_no_file_and_keeps_the_mark_of_a_kill(path):
    with pytest.raises(ValueError, match="space does not fit"):
        bowl_search(space={"c": [1]}, checkpoint=path).fit(ROWS)
    assert not path.exists()
    bowl_search(n_iter=1, checkpoint=path).fit(ROWS)
    (mark := path.with_name(f"{path.name}.running")).touch()
    with pytest.raises(ValueError, match="initial_points"):
        bowl_search(initial_points=[{"a": 7}], checkpoint=path).fit(ROWS)
    assert mark.exists()
