"""share_steps saves fits of a pipeline's leading steps, and changes no score."""

import os
import sys
import tempfile
import threading
import time
import tracemalloc
import warnings
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from awkward_parts import (
    LABELS,
    EditsLists,
    Jitters,
    KeepsItsOutput,
    Overwrites,
    Remembers,
    ReusesABuffer,
    Step,
    ToLists,
)
from joblib import parallel_config
from search_support import Counted, assert_same_results
from sklearn import config_context
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.exceptions import DataConversionWarning
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler, TargetEncoder
from sklearn.tree import ExtraTreeClassifier

from newuoa_sklearn.fitting.stores import FolderStore, MemoryStore
from newuoa_tune import NewuoaSearchCV, Real

X, Y = make_classification(120, 6, random_state=0)
X += 3
WEIGHTS = np.linspace(0.1, 3, 120)
FRAME = pd.DataFrame({"kind": (X[:, 0] * 3).round().astype(str), "size": X[:, 1]})
TEXTS = [" ".join(f"w{k}x{round(value)}" for k, value in enumerate(row)) for row in X]
C = {"model__C": Real(0.01, 100, log=True)}


def pipeline(*steps, kind=Pipeline, model=None, **options):
    named = [(f"step{index}", step) for index, step in enumerate(steps)]
    return kind([*named, ("model", model or LogisticRegression())], **options)


def search_of(model, space=C, **options):
    usual = {"n_iter": 6, "cv": 3, "random_state": 0, "scoring": "neg_log_loss"}
    return NewuoaSearchCV(model, space, **usual | {"error_score": "raise"} | options)


def assert_as_without_sharing(model, space=C, rows=X, arguments=None, **options):
    shared, plain = (
        search_of(model, space, share_steps=shares, **options).fit(rows, Y, **arguments or {})
        for shares in (True, False)
    )
    assert_same_results(shared, plain)
    np.testing.assert_array_equal(shared.predict(rows.copy()), plain.predict(rows.copy()))
    return shared


@pytest.mark.parametrize(
    ("options", "backend"),
    [
        ({}, "loky"),
        ({"race": True}, "loky"),
        ({"n_jobs": 3}, "threading"),
        pytest.param({"n_jobs": 2}, "loky", marks=pytest.mark.slow),
        pytest.param({"n_jobs": 2, "fit_timeout": 60}, "loky", marks=pytest.mark.slow),
    ],
)
def test_a_step_is_fitted_once_for_each_fold(options, backend, tmp_path):
    step = Counted(tmp_path / "log")
    with parallel_config(backend):
        search_of(pipeline(step), refit=False, **options).fit(X, Y)
    assert step.calls() == {"fit 80": 3, "transform 80": 3, "transform 40": 3}


@pytest.mark.slow
def test_dask_workers_share_too(tmp_path):
    distributed, step = pytest.importorskip("distributed"), Counted(tmp_path / "log")
    options = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with distributed.Client(**options), parallel_config("dask"):
        search_of(pipeline(step), refit=False, n_jobs=2).fit(X, Y)
    assert step.calls()["fit 80"] == 3


def test_a_tuned_step_is_fitted_once_for_each_of_its_settings(tmp_path):
    first, second = Counted(tmp_path / "first"), Counted(tmp_path / "second")
    space = C | {"step1__power": [1, 2]}
    search_of(pipeline(pipeline_of(first), second), space, n_iter=9, refit=False).fit(X, Y)
    assert (first.calls()["fit 80"], second.calls()["fit 80"]) == (3, 6)


def pipeline_of(step):
    return Pipeline([("inner", step)])


def test_an_ensembles_members_share_their_fit_and_own_their_steps(tmp_path):
    step = Counted(tmp_path / "log")
    search = search_of(pipeline(step), C | {"model__fit_intercept": [True, False]}, ensemble_size=4)
    members = search.fit(X, Y).best_estimator_.estimators_
    assert step.calls()["fit 120"] == 1 < len(members)
    assert len({id(member[0]) for member in members}) == len(members)


def test_the_summary_says_what_was_saved(tmp_path):
    model = pipeline(Counted(tmp_path / "log", seconds=0.1))
    assert "saved" in str(search_of(model).fit(X, Y).summary())
    assert "saved" not in str(search_of(model, share_steps=False, n_iter=2).fit(X, Y).summary())


@pytest.mark.parametrize(("megabytes", "fits"), [(0, 18), (0.009, 13), (1, 3)])
def test_past_the_bound_less_is_shared(megabytes, fits, tmp_path):
    step = Counted(tmp_path / "log")
    with config_context(working_memory=megabytes):
        search = search_of(pipeline(step), refit=False).fit(X, Y)
    assert step.calls()["fit 80"] == fits
    assert_same_results(search, search_of(pipeline(step), refit=False).fit(X, Y))


@pytest.mark.slow
@pytest.mark.parametrize("is_interrupted", [False, True])
def test_nothing_stays_on_disk(is_interrupted, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    search = search_of(pipeline(StandardScaler()), n_jobs=2)
    seen = []

    def feasible(params):
        seen.extend(tmp_path.glob("*/*.steps"))
        if seen and is_interrupted:
            raise KeyboardInterrupt
        return True

    search.set_params(feasible=feasible, n_iter=12)
    if is_interrupted:
        with pytest.raises(KeyboardInterrupt):
            search.fit(X, Y)
    else:
        search.fit(X, Y)
    assert seen
    assert not os.listdir(tmp_path)


class Halving(Pipeline):
    def fit(self, X, y, **params):
        return super().fit(X[::2], y[::2], **params)


def _encoded():
    encoder = TargetEncoder(cv=KFold(3)) if _takes_a_splitter() else TargetEncoder(random_state=0)
    return make_column_transformer((encoder, ["kind"]), remainder=StandardScaler())


def _takes_a_splitter():
    return "cv_object" in TargetEncoder._parameter_constraints["cv"]


@pytest.mark.parametrize("features", [{}, {"ensemble_size": 3, "return_train_score": True}])
@pytest.mark.parametrize(
    ("model", "space", "rows"),
    [
        (pipeline(_encoded()), C, FRAME),
        (pipeline(_encoded(), PCA()).set_output(transform="pandas"), C, FRAME),
        (pipeline(TfidfVectorizer()), C | {"step0__ngram_range": [(1, 1), (1, 2)]}, TEXTS),
        (pipeline(PCA(), StandardScaler(copy=False)), C | {"step1__with_std": [True, False]}, X),
        (pipeline(None, PCA()), C | {"step0": ["passthrough", StandardScaler(), PCA(2)]}, X),
        (pipeline(FunctionTransformer(lambda rows: rows**2), StandardScaler()), C, X),
        (pipeline(StandardScaler(), kind=Halving), C, X),
    ],
    ids=["fit_transform", "frames", "text", "overwriting", "replaced", "lambda", "subclass"],
)
def test_no_score_changes(model, space, rows, features):
    assert_as_without_sharing(model, space, rows, **features)


def test_a_model_may_overwrite_what_the_steps_give_it():
    model = pipeline(StandardScaler(with_mean=False), model=RidgeClassifier(copy_X=False))
    assert_as_without_sharing(model, {"model__alpha": Real(0.1, 9)}, scoring="roc_auc")


def test_a_resampler_changes_the_rows():
    imblearn = pytest.importorskip("imblearn")
    sampler = imblearn.over_sampling.SMOTE(sampling_strategy={0: 90}, random_state=0)
    model = pipeline(StandardScaler(), sampler, PCA(), kind=imblearn.pipeline.Pipeline)
    assert_as_without_sharing(model, C | {"step1__k_neighbors": [2, 5]})


def test_a_callable_scorer_gets_the_whole_pipeline_and_the_raw_rows():
    def scorer(model, rows, y):
        model[0].mean_ += 1  # no later candidate may see this
        return model.score(rows, y) + rows.mean() + model[0].mean_.sum()

    assert_as_without_sharing(pipeline(StandardScaler()), scoring=scorer)


def test_steps_get_their_arguments():
    model = pipeline(StandardScaler())
    weighted = assert_as_without_sharing(model, arguments={"step0__sample_weight": WEIGHTS})
    assert weighted.best_score_ != search_of(model).fit(X, Y).best_score_
    with config_context(enable_metadata_routing=True):
        model[0].set_fit_request(sample_weight="first")
        routed = search_of(model).fit(X, Y, first=WEIGHTS)
    assert_same_results(routed, weighted)


def test_a_step_that_fails_costs_only_the_candidates_that_have_it():
    model, space = pipeline(PCA()), {"step0__n_components": [2, 99], "model__C": [1, 2]}
    with pytest.warns(match="fit"):
        search = search_of(model, space, error_score=np.nan).fit(X, Y)
    with pytest.warns(match="fit|non-finite"):
        grid = GridSearchCV(model, space, cv=3, scoring="neg_log_loss").fit(X, Y)
    np.testing.assert_array_equal(np.sort(_means(search)), np.sort(_means(grid)))


def _means(search):
    return search.cv_results_["mean_test_score"]


@pytest.mark.parametrize("name", ["weight [kg]", "_first", "a[0]"])
def test_a_step_may_have_any_name(name):
    model = pipeline(ColumnTransformer([(name, PCA(), slice(0, 6))]))
    search = assert_as_without_sharing(model, {f"step0__{name}__n_components": [1, 2, 5]})
    assert len(set(search.cv_results_["mean_test_score"])) == 3


@pytest.mark.parametrize(
    "features",
    [{}, {"return_train_score": True}, {"scoring": ["accuracy", "roc_auc"], "refit": "roc_auc"}],
)
@pytest.mark.parametrize(
    ("steps", "space"),
    [
        ((ToLists(), EditsLists()), {"step1__size": [1, 2]}),
        ((Remembers(),), {}),
        ((Jitters(), StandardScaler()), {"step1__with_std": [True, False]}),
        ((KeepsItsOutput(), Overwrites()), {"step1__size": [1, 2]}),
        ((KeepsItsOutput(), Overwrites()), {"step1__size": Real(1, 2)}),
        ((ReusesABuffer(),), {}),
    ],
    ids=["lists", "remembers", "jitters", "kept", "kept, unshared", "buffer"],
)
def test_steps_may_keep_state_and_edit_their_input(steps, space, features):
    assert_as_without_sharing(pipeline(*steps), C | space, **features)


def test_a_step_that_changes_is_still_fitted_once(tmp_path):
    step = Counted(tmp_path / "log")
    search_of(pipeline(step, Remembers()), refit=False).fit(X, Y)
    assert step.calls()["fit 80"] == 3


def test_the_users_lists_are_not_edited():
    rows = X.tolist()
    assert_same_results(*(search_of(pipeline(EditsLists())).fit(r, Y) for r in (rows, rows)))
    assert rows == X.tolist()


class FirstColumns(Counted):
    """Its output and its state are both views of an array of 8 MB."""

    def transform(self, X):
        wide = np.zeros((len(X), 10**6 // len(X)))
        wide[:, :6] = X
        return wide[:, :6]

    def fit(self, X, y=None):
        self.row_ = self.transform(X)[0]
        return self


def test_a_view_does_not_keep_its_array_alive():
    search = search_of(pipeline(FirstColumns(None)), C | {"step0__power": [1, 2, 3]}, refit=False)
    tracemalloc.start()
    try:
        search.fit(X, Y)
        assert tracemalloc.get_traced_memory()[1] < 45e6  # nine entries would keep 216 MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("container", LABELS)
def test_steps_are_shared_whatever_holds_the_labels(container, tmp_path):
    step, y = Counted(tmp_path / "log"), LABELS[container](np.array(["no", "yes"])[Y])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataConversionWarning)
        search_of(pipeline(step), refit=False).fit(X, y)
    assert step.calls()["fit 80"] == 3


def test_a_wait_for_a_shared_step_saves_no_time(monkeypatch):
    """Here every fit waits ten seconds for a step that another has made in ten."""
    clock, fetch = [0.0], MemoryStore.fetch

    def waiting(self, key, make):
        clock[0] += 10
        return replace(fetch(self, key, make), seconds=10)

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(MemoryStore, "fetch", waiting)
    assert "saved" not in str(search_of(pipeline(StandardScaler())).fit(X, Y).summary())


def test_the_store_takes_turns_on_windows(tmp_path, monkeypatch):
    attempts = []

    def locking(descriptor, mode, size):
        attempts.append(mode)
        if len(attempts) == 1:
            raise PermissionError

    monkeypatch.setitem(
        sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock")
    )
    monkeypatch.setattr("newuoa_sklearn.locks.sys", SimpleNamespace(platform="win32"))
    assert FolderStore(tmp_path, 0).fetch("key", lambda: list(attempts)) == ["lock", "lock"]
    assert attempts[-1] == "unlock"


class Locking(Counted):
    def fit(self, X, y=None):
        self.lock_ = threading.Lock()
        return super().fit(X, y)


def test_a_step_that_cannot_be_copied_is_tried_only_once(tmp_path):
    step = Locking(tmp_path / "log")
    search = search_of(pipeline(step), refit=False).fit(X, Y)
    assert step.calls()["fit 80"] == 3 + 6 * 3
    assert_same_results(search, search_of(pipeline(step), share_steps=False).fit(X, Y))


class CountsKinds(Step):
    """Looks its values up in a dict, where NaN is found only by its identity."""

    def fit(self, X, y=None):
        self.counts_ = Counter(X["kind"])
        return self

    def transform(self, X):
        return [[self.counts_[kind], kind is np.nan, size] for kind, size in X.to_numpy()]


class ForgetsInCopies(Step):
    def fit(self, X, y=None):
        self.scale_ = 5
        return self

    def __getstate__(self):
        return {"size": self.size}

    def transform(self, X):
        return X[["size"]] * getattr(self, "scale_", -1)


@pytest.mark.parametrize(
    "features",
    [{"scoring": lambda model, rows, y: model.predict_proba(rows)[:, 1] @ y}, {"ensemble_size": 3}],
)
@pytest.mark.parametrize("step", [CountsKinds(), ForgetsInCopies()])
def test_a_copy_must_transform_as_its_original_does(step, features):
    is_missing = (np.arange(120) % 4 == 0) != Y
    kinds = pd.Series(
        [np.nan if m else "ab"[k % 2] for k, m in enumerate(is_missing)], dtype=object
    )
    model = pipeline(FunctionTransformer(), step, model=ExtraTreeClassifier(max_depth=2))
    space = {"model__random_state": list(range(9))}
    space |= {"step1__size": [1, 2]}
    search = assert_as_without_sharing(model, space, FRAME.assign(kind=kinds), **features)
    assert len(getattr(search, "ensemble_weights_", "..")) > 1


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("features", [{"return_train_score": True}, {"ensemble_size": 3}])
def test_the_checks_pass_ordinary_steps(output, features, tmp_path):
    step, encoder = Counted(tmp_path / "log"), _encoded().set_output(transform=output)
    search_of(pipeline(encoder, step, PCA()), **features).fit(FRAME, Y)
    assert (step.calls()["fit 80"], step.calls()["fit 120"]) == (3, 1)


class NeedsScaledValidation(LogisticRegression):
    def fit(self, X, y, X_val=None):
        assert X_val is None or abs(X_val).max() < 50
        return super().fit(X, y)


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_pipeline_that_transforms_x_val_shares_its_steps_unless_it_gets_one(is_nested):
    with config_context(enable_metadata_routing=True):
        last = NeedsScaledValidation().set_fit_request(X_val=True)
        model, space = pipeline(StandardScaler(), model=last, transform_input=["X_val"]), C
        if is_nested:
            model = pipeline(FunctionTransformer(), model=model)
            space = {"model__model__C": C["model__C"]}
        assert "share_steps" in str(assert_as_without_sharing(model, space, X + 100).summary())
        assert_as_without_sharing(model, space, X + 100, {"X_val": X[:9] + 100})
