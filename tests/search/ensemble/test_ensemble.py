"""ensemble_size=k: what is averaged, what is refused, and what it costs."""

import gc
import pickle
from functools import wraps

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from search_support import CHECK, ROWS, Bowl, Wave
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    RidgeClassifier,
)
from sklearn.metrics import get_scorer, mean_absolute_error
from sklearn.model_selection import (
    FixedThresholdClassifier,
    KFold,
    RepeatedKFold,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from newuoa_sklearn.candidates import Prediction
from newuoa_sklearn.ensemble.selection import choose_weights
from newuoa_tune import Integer, NewuoaSearchCV, Real

X, Y = make_friedman1(1200, 5, noise=1.0, random_state=0)
FEATURES, CLASSES = make_classification(150, 6, n_informative=4, n_classes=3, random_state=0)
WORDS = np.array(["pear", "apple", "fig"])[CLASSES]
TREE = {"min_samples_leaf": Integer(1, 12), "max_features": Real(0.3, 1)}

WAVES = {"phase": Real(0, 6)}


def views(*models):
    """Sub-spaces whose models see different columns, so that their mean is better than each."""
    picks = [[0, 1], [2, 3], [4, 5]]
    return [
        {"view": [make_column_transformer(("passthrough", columns))], "model": [model]}
        for columns, model in zip(picks, models, strict=True)
    ]


VIEWING = Pipeline([("view", "passthrough"), ("model", SVC())])


def ensembled(estimator, space, **options):
    defaults = {"n_iter": 8, "cv": 3, "ensemble_size": 4, "random_state": 0}
    return NewuoaSearchCV(estimator, space, **defaults | options)


def members(search):
    settings = [search.cv_results_["params"][row] for row in search.ensemble_indices_]
    return [clone(search.estimator).set_params(**clone(p, safe=False)) for p in settings]


def mean_of_members(search, method, X, y, new, **arguments):
    answers = [getattr(model.fit(X, y, **arguments), method)(new) for model in members(search)]
    assert 1 < len(answers) <= search.ensemble_size
    return np.average(answers, axis=0, weights=search.ensemble_weights_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("race", [False, True])
def test_regressors(race):
    tree, data = DecisionTreeRegressor(random_state=0), (X[:200], Y[:200])
    search = ensembled(tree, TREE, n_iter=14, race=race).fit(*data)
    single = clone(search).set_params(ensemble_size=1).fit(*data)
    assert search.cv_results_["params"] == single.cv_results_["params"]
    assert (search.best_params_, search.best_score_) == (single.best_params_, single.best_score_)
    assert not hasattr(single, "ensemble_weights_")
    assert search.predict(X) == pytest.approx(mean_of_members(search, "predict", *data, X))
    assert search.score(X[200:], Y[200:]) > single.score(X[200:], Y[200:]) + 0.03
    assert search.ensemble_weights_.sum() == pytest.approx(1)
    assert search.ensemble_score_ > search.best_score_
    np.testing.assert_array_equal(search.oof_rows_, np.arange(200))
    for model, predictions in zip(members(search), search.oof_predictions_, strict=True):
        np.testing.assert_array_equal(predictions, cross_val_predict(model, *data, cv=3))
    assert type(search.best_estimator_) is VotingRegressor
    assert b"newuoa" not in pickle.dumps(search.best_estimator_)
    assert clone(search.best_estimator_).fit(*data).predict(X) == pytest.approx(search.predict(X))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scoring", [None, "roc_auc_ovr", "f1_macro"])
def test_string_labels_frames_and_class_weights(scoring):
    frame = pd.DataFrame(FEATURES, columns=list("abcdef"), index=np.arange(150)[::-1])
    tree = DecisionTreeClassifier(class_weight={"pear": 2, "apple": 1, "fig": 1}, random_state=0)
    search = ensembled(tree, TREE, scoring=scoring).fit(frame, pd.Series(WORDS))
    expected = mean_of_members(search, "predict_proba", frame, WORDS, frame)
    assert search.predict_proba(frame) == pytest.approx(expected)
    assert list(search.classes_) == ["apple", "fig", "pear"]
    np.testing.assert_array_equal(search.predict(frame), search.classes_[expected.argmax(axis=1)])
    assert (list(search.feature_names_in_), search.n_features_in_) == (list("abcdef"), 6)
    assert type(search.best_estimator_) is VotingClassifier
    assert b"newuoa" not in pickle.dumps(search.best_estimator_)


@pytest.mark.parametrize(("y", "scoring"), [(WORDS, None), (WORDS == "fig", "roc_auc")])
def test_models_with_only_a_decision_function(y, scoring):
    search = ensembled(VIEWING, views(SVC(), SVC(C=2), SVC(C=3)), scoring=scoring).fit(FEATURES, y)
    search = pickle.loads(pickle.dumps(search))
    expected = mean_of_members(search, "decision_function", FEATURES, y, FEATURES)
    assert search.decision_function(FEATURES) == pytest.approx(expected)
    favoured = search.classes_[expected.argmax(axis=1)] if expected.ndim > 1 else expected > 0
    np.testing.assert_array_equal(search.predict(FEATURES), favoured)
    assert not hasattr(search, "predict_proba")
    again = clone(search.best_estimator_).fit(FEATURES, y)
    np.testing.assert_array_equal(again.predict(FEATURES), search.predict(FEATURES))


@pytest.mark.parametrize(("y", "scoring"), [(WORDS, None), (WORDS == "fig", "roc_auc")])
def test_sub_spaces_with_and_without_probabilities(y, scoring):
    space = views(SVC(), DecisionTreeClassifier(max_depth=3, random_state=0), LogisticRegression())
    search = ensembled(VIEWING, space, scoring=scoring).fit(FEATURES, y)
    assert len({hasattr(model, "predict_proba") for model in members(search)}) == 2
    assert search.oof_predictions_.sum(axis=2) == pytest.approx(1)
    mean = 0
    for model, weight in zip(members(search), search.ensemble_weights_, strict=True):
        if hasattr(model.fit(FEATURES, y), "predict_proba"):
            mean += weight * model.predict_proba(FEATURES)
        else:
            decisions = model.decision_function(FEATURES)
            mean += weight * softmax(
                np.c_[0 * decisions, decisions] if decisions.ndim == 1 else decisions, axis=1
            )
    np.testing.assert_array_equal(search.predict(FEATURES), search.classes_[mean.argmax(axis=1)])
    assert search.decision_function(FEATURES) == pytest.approx(
        mean if len(mean.T) > 2 else 2 * mean[:, 1] - 1
    )
    assert not hasattr(search, "predict_proba")


@pytest.mark.parametrize("model", [DecisionTreeClassifier(random_state=0), RidgeClassifier()])
def test_a_class_that_a_fold_lacks(model):
    y = np.where(np.arange(150) < 4, "fig", np.where(CLASSES == 0, "pear", "apple"))
    space = TREE if hasattr(model, "predict_proba") else {"alpha": Real(0.1, 1000, log=True)}
    search = ensembled(model, space, cv=KFold(3)).fit(FEATURES, y)
    for member, predictions in zip(members(search), search.oof_predictions_, strict=True):
        expected = member.fit(FEATURES[50:], y[50:]).predict(FEATURES[:50])
        np.testing.assert_array_equal(search.classes_[predictions[:50].argmax(axis=1)], expected)
    assert list(search.classes_) == ["apple", "fig", "pear"]


def test_sample_weights_reach_the_members_and_the_choice():
    weights, data = np.where(np.arange(200) % 4, 0.01, 1.0), (X[:200], Y[:200])
    search = ensembled(DecisionTreeRegressor(random_state=0), TREE, scoring="r2")
    search.fit(*data, sample_weight=weights)
    expected = mean_of_members(search, "predict", *data, X, sample_weight=weights)
    assert search.predict(X) == pytest.approx(expected)
    # From scikit-learn 1.7 on, a search weighs its scores too.
    plain = NewuoaSearchCV(search.best_estimator_, {"n_jobs": [1]}, cv=3, scoring="r2")
    assert search.ensemble_score_ == pytest.approx(
        plain.fit(*data, sample_weight=weights).best_score_
    )


@pytest.mark.filterwarnings("ignore:A column-vector")
def test_a_target_of_one_column():
    space, data = (
        views(LinearRegression(), DecisionTreeRegressor(max_depth=2), SVR()),
        (FEATURES, FEATURES.sum(axis=1)[:, None]),
    )
    search = ensembled(clone(VIEWING).set_params(model=Ridge()), space).fit(*data)
    answers = [model.fit(*data).predict(FEATURES) for model in members(search)]
    assert {answer.ndim for answer in answers} == {1, 2}
    answers = [answer.ravel() for answer in answers]
    assert search.predict(FEATURES) == pytest.approx(search.ensemble_weights_ @ answers)


def test_several_outputs():
    data = X[:200], np.column_stack([Y[:200], X[:200, 0]])
    search = ensembled(DecisionTreeRegressor(random_state=0), TREE).fit(*data)
    assert search.predict(X) == pytest.approx(mean_of_members(search, "predict", *data, X))


@pytest.mark.parametrize(
    "cv", [TimeSeriesSplit(3), RepeatedKFold(n_splits=2, n_repeats=2, random_state=0)]
)
def test_folds_that_test_rows_twice_or_never(cv):
    search = ensembled(Wave(), WAVES, cv=cv).fit(ROWS, ROWS[:, 0])
    assert list(search.oof_rows_) == sorted(row for _, test in cv.split(ROWS) for row in test)
    for model, predictions in zip(members(search), search.oof_predictions_, strict=True):
        np.testing.assert_array_equal(predictions, model.predict(ROWS[search.oof_rows_]))


def prefers_the_first_rows(estimator, X, y):
    return -mean_absolute_error(y, estimator.predict(X), sample_weight=1e-9 + (X[:, 0] % 10 == 0))


@pytest.mark.parametrize(
    "options",
    [
        {"scoring": prefers_the_first_rows},
        {"scoring": {"r2": "r2", "own": prefers_the_first_rows}, "refit": "own"},
        {"scoring": lambda *args: {"own": prefers_the_first_rows(*args), "n": 1}, "refit": "own"},
    ],
)
def test_the_users_metric_chooses(options):
    data = ROWS, ROWS[:, 0]
    search, usual = (ensembled(Wave(), WAVES, **o).fit(*data) for o in (options, {}))
    assert search.score(*data) == pytest.approx(search.ensemble_score_)
    assert search.score(*data) > prefers_the_first_rows(usual, *data)
    assert usual.score(*data) > get_scorer("r2")(search, *data)


@pytest.mark.parametrize("size", [2, 3, 20])
def test_the_weights_are_few_and_never_worse_than_the_best_alone(size):
    rng = np.random.default_rng(0)
    for _ in range(10):
        library = sorted(rng.normal(size=(20, 9)), key=lambda values: abs(values).max())
        weights = choose_weights(library, lambda values: -abs(values).max(), None, size)
        assert np.count_nonzero(weights) <= size
        assert abs(weights @ library).max() <= abs(library[0]).max()


def test_ties_go_to_the_mean_that_is_nearer_the_truth():
    library = [np.array([0.6]), np.array([0.55]), np.array([0.9])]
    assert list(choose_weights(library, lambda values: 1.0, np.array([1.0]), 2)) == [
        1 / 16,
        0,
        15 / 16,
    ]


class OwnScore(Wave):
    def score(self, X, y):
        return 1.0


@pytest.mark.parametrize(
    ("estimator", "y", "options", "message"),
    [
        (Bowl(), Y, {}, "only regressors or only classifiers"),
        (Wave(), None, {}, "needs a target"),
        (Wave(), Y, {"refit": False}, "refit"),
        (Wave(), Y, {"refit": len}, "refit"),
        (Wave(), Y, {"scoring": lambda e, X, y: e.phase}, "judges predictions alone.*phase"),
        (Wave(), Y, {"scoring": lambda e, X, y: e[-1].phase}, "judges predictions alone"),
        (Wave(), Y, {"scoring": lambda e, X, y: e.predict(X[:2])[0]}, "judges predictions alone"),
        (OwnScore(), Y, {}, "OwnScore.score.*Name a metric"),
        (PoissonRegressor(), Y, {}, "PoissonRegressor.score"),
        (DecisionTreeClassifier(), np.eye(3)[CLASSES], {}, "multilabel"),
        (OutputCodeClassifier(SVC()), WORDS, {}, "which OutputCodeClassifier lacks"),
        (SVC(), WORDS, {"scoring": "neg_log_loss"}, "needs predict_proba, which SVC lacks"),
        (SVC(decision_function_shape="ovo"), WORDS, {}, "'ovr'"),
        (FixedThresholdClassifier(SVC()), CLASSES > 0, {}, "threshold"),
        (Wave(), Y, {"ensemble_size": 0}, "range"),
    ],
)
def test_what_cannot_be_averaged_is_refused_before_any_fit(
    estimator, y, options, message, monkeypatch
):
    refusal = wraps(type(estimator).fit)(lambda *args: pytest.fail("fitted"))
    monkeypatch.setattr(type(estimator), "fit", refusal)
    with pytest.raises(ValueError, match=f"ensemble_size.*{message}"):
        ensembled(estimator, {}, **options).fit(FEATURES, None if y is None else y[:150])


def test_a_choice_that_fails_costs_the_ensemble_and_not_the_search():
    def by_fold(estimator, X, y):
        assert len(X) == 10, "one fold at a time"
        return estimator.score(X, y)

    with pytest.warns(UserWarning, match="best candidate alone.*one fold at a time"):
        search = ensembled(Wave(), WAVES, scoring=by_fold).fit(ROWS, ROWS[:, 0])
    assert list(search.ensemble_indices_) == [search.best_index_]
    assert search.predict(ROWS) == pytest.approx(Wave(**search.best_params_).predict(ROWS))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("race", [False, True])
def test_no_fold_is_fitted_twice_also_after_a_resume(race, path, fits):
    options, data = {"n_iter": 24, "race": race, "checkpoint": path}, (ROWS, ROWS[:, 0])
    unbroken = ensembled(Wave(), WAVES, **options).fit(*data)
    counts = unbroken.cv_results_.get("n_folds", np.full(24, 3))
    assert fits() == counts.sum() + len(unbroken.ensemble_indices_)
    lines = path.read_bytes().splitlines(keepends=True)
    for kept in (5, 21, 24):
        path.write_bytes(b"".join(lines[: kept + 1]))
        search = ensembled(Wave(), WAVES, **options).fit(*data)
        assert fits() == CHECK + counts[kept:].sum() + len(unbroken.ensemble_indices_)
        for name in ("ensemble_indices_", "ensemble_weights_", "oof_predictions_"):
            np.testing.assert_array_equal(getattr(search, name), getattr(unbroken, name))
    assert list(path.parent.glob("search*")) == [path]


def test_a_checkpoint_without_predictions_gets_them_once(path, fits):
    data = ROWS, ROWS[:, 0]
    expected = ensembled(Wave(), WAVES).fit(*data).predict(ROWS)
    ensembled(Wave(), WAVES, ensemble_size=1, checkpoint=path).fit(*data)
    search = ensembled(Wave(), WAVES, checkpoint=path)
    with pytest.warns(UserWarning, match="no predictions of 8 of the best"):
        np.testing.assert_array_equal(search.fit(*data).predict(ROWS), expected)
    fits()
    np.testing.assert_array_equal(search.fit(*data).predict(ROWS), expected)
    assert fits() == CHECK + len(search.ensemble_indices_)


def test_only_the_leaders_predictions_are_held():
    def count():
        gc.collect()
        return sum(type(thing) is Prediction for thing in gc.get_objects())

    held, of_other_tests = [], count()

    def counting(estimator, X, y):
        if isinstance(estimator, Wave) and X[0, 0] == 0 and len(held) < 40:
            held.append(count() - of_other_tests if len(held) > 37 else 0)
        return estimator.score(X, y)

    ensembled(Wave(), WAVES, n_iter=40, scoring=counting).fit(ROWS, ROWS[:, 0])
    assert 15 * 3 <= max(held) <= 17 * 3


def test_jobs_do_not_change_the_ensemble():
    one, two = (ensembled(Wave(), WAVES, race=True, n_jobs=n).fit(ROWS, ROWS[:, 0]) for n in (1, 2))
    np.testing.assert_array_equal(one.predict(ROWS), two.predict(ROWS))


def test_the_summary_gives_the_members():
    search = ensembled(Wave(), WAVES).fit(ROWS, ROWS[:, 0])
    report = " ".join(str(search.summary()).split())
    for row, weight in zip(search.ensemble_indices_, search.ensemble_weights_, strict=True):
        assert f"{weight:.3f} x row {row} phase=" in report
    assert "own score (ensemble_score_) is optimistic" in report
