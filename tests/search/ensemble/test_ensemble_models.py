"""The ensemble that a search returns predicts what its members do, or is not returned."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from booster_support import booster
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_classification, make_regression
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier, SGDClassifier
from sklearn.metrics import make_scorer, mean_pinball_loss, recall_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC

from newuoa_tune import Integer, NewuoaSearchCV, Real

X, CLASSES = make_classification(300, n_features=6, flip_y=0.03, random_state=0)
RARE = make_classification(300, weights=[0.9], class_sep=0.6, random_state=0)
X_OFF, Y = make_regression(300, 6, noise=20, random_state=0)
X_OFF += 5
ALPHA, C = {"alpha": Real(0.01, 100, log=True)}, {"C": Real(0.001, 10, log=True)}
WORDS = np.array(["no", "yes"])[CLASSES]
THREE = np.digitize(X[:, 0] + X[:, 1] ** 2, [0, 1.5])


def search_of(model, space, **options):
    usual = {"n_iter": 6, "cv": 3, "ensemble_size": 8, "random_state": 0, "error_score": "raise"}
    return NewuoaSearchCV(model, space, **usual | options)


@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss", "roc_auc"])
def test_members_are_aligned_by_their_own_classes(scoring):
    model, y = booster("catboost", "Classifier", iterations=20), np.array(["9", "10"])[CLASSES]
    search = search_of(model, {"depth": Integer(1, 6)}, scoring=scoring).fit(X, y)
    assert np.mean(search.predict(X) == y) > 0.85
    assert np.mean(search.classes_[search.predict_proba(X).argmax(axis=1)] == y) > 0.85
    assert search.score(X, y) >= search.best_score_ > {"neg_log_loss": -0.6}.get(scoring, 0.85)


@pytest.mark.parametrize("share_steps", [False, True])
@pytest.mark.parametrize(
    ("first", "name"), [(None, "ridge__copy_X"), (StandardScaler(), "standardscaler__copy")]
)
def test_a_model_may_overwrite_its_input(first, name, share_steps):
    model, rows = make_pipeline(first, Ridge()), X_OFF.copy()
    space = {"ridge__alpha": ALPHA["alpha"]}
    expected = search_of(model, space).fit(rows, Y)
    search = search_of(clone(model).set_params(**{name: False}), space, share_steps=share_steps)
    scores = search.fit(rows, Y).cv_results_["mean_test_score"]
    np.testing.assert_allclose(scores, expected.cv_results_["mean_test_score"])
    np.testing.assert_array_equal(rows, X_OFF)
    np.testing.assert_allclose(search.predict(rows.copy()), expected.predict(rows))
    refitted = clone(search.best_estimator_).fit(rows.copy(), Y)
    np.testing.assert_allclose(refitted.predict(rows.copy()), expected.predict(rows))


class Eager(LogisticRegression):
    def predict(self, X):
        return (self.predict_proba(X)[:, 1] > 0.12).astype(int)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "model", [Eager(), SVC(probability=True, class_weight="balanced", random_state=0)]
)
def test_a_rule_that_the_mean_would_lose_leaves_the_best_candidate(model):
    search = search_of(model, C, scoring="balanced_accuracy")
    with pytest.warns(UserWarning, match="best candidate alone.*does not follow its predict_proba"):
        search.fit(*RARE)
    alone = clone(model).set_params(**search.best_params_).fit(*RARE)
    assert type(search.best_estimator_) is type(model)
    np.testing.assert_array_equal(search.predict(RARE[0]), alone.predict(RARE[0]))
    assert recall_score(RARE[1], search.predict(RARE[0])) > 0.5
    assert list(search.ensemble_indices_) == [search.best_index_]


def test_several_quantiles_of_one_target():
    def loss(y, predicted):
        return mean_pinball_loss(y, predicted[:, 1])

    quantiles = {"objective": "reg:quantileerror", "quantile_alpha": np.array([0.1, 0.5, 0.9])}
    model = booster("xgboost", n_estimators=10, **quantiles)
    scoring = make_scorer(loss, greater_is_better=False)
    search = search_of(model, {"max_depth": Integer(1, 6)}, scoring=scoring).fit(X_OFF, Y)
    assert len(search.best_estimator_.estimators_) > 1
    assert search.predict(X_OFF).shape == (300, 3)


@pytest.mark.parametrize("model", [LogisticRegression(), RidgeClassifier()])
def test_a_clone_with_class_weights_is_the_same_model_again(model):
    space = C if hasattr(model, "C") else ALPHA
    model = clone(model).set_params(class_weight={"no": 1, "yes": 9})
    best = search_of(model, space).fit(X, WORDS).best_estimator_
    for again in (clone(best).fit(X, WORDS), pickle.loads(pickle.dumps(best))):
        np.testing.assert_array_equal(again.predict(X), best.predict(X))
    assert np.mean(best.predict(X) == "yes") > 0.52


@pytest.mark.filterwarnings("error")
def test_lists_among_catboosts_settings():
    model = booster("catboost", "Classifier", iterations=10)
    space = {"class_weights": [[1, 1], [1, 2], [1, 3]]}
    best = search_of(model, space, scoring="neg_log_loss").fit(X, CLASSES).best_estimator_
    np.testing.assert_allclose(clone(best).fit(X, CLASSES).predict_proba(X), best.predict_proba(X))


class FailsOnAllRows(Ridge):
    def fit(self, X, y):
        if len(X) == 300 and self.alpha == 2:
            raise MemoryError
        return super().fit(X, y + {1: 5, 2: -9}[self.alpha])


def test_a_member_that_cannot_be_refitted_costs_only_the_ensemble():
    with pytest.warns(UserWarning, match="best candidate alone.*MemoryError"):
        search = search_of(FailsOnAllRows(), {"alpha": [1, 2]}).fit(X_OFF, Y)
    assert search.best_estimator_.alpha == 1
    assert search.score(X_OFF, Y) > 0.9


def test_a_refit_that_fails_leaves_the_results():
    search = search_of(FailsOnAllRows(), {"alpha": [2]}, ensemble_size=1)
    with pytest.raises(MemoryError):
        search.fit(X_OFF, Y)
    assert search.best_params_ == {"alpha": 2}
    assert "Best setting" in str(search.summary())


@pytest.mark.parametrize(
    ("model", "space", "y"),
    [
        (make_pipeline(StandardScaler(), Ridge()), {"ridge__alpha": ALPHA["alpha"]}, X[:, 0] ** 3),
        (Ridge(copy_X=False), ALPHA, X[:, :2] ** 3),
        (LogisticRegression(), C, WORDS),
        (RandomForestClassifier(5, random_state=0), {"max_depth": Integer(1, 9)}, CLASSES + 1),
        (make_pipeline(StandardScaler(copy=False), LogisticRegression()), "auto", WORDS),
        (RidgeClassifier(), {"alpha": Real(1, 1e4, log=True)}, WORDS),
        (SVC(), C, CLASSES),
        (SVC(), C, THREE),
        (make_pipeline(StandardScaler(), LinearSVC()), {"linearsvc__C": C["C"]}, THREE),
        (SGDClassifier(random_state=0), {"alpha": Real(1e-4, 1, log=True)}, WORDS),
        (Pipeline([("m", SVC())]), {"m": [SVC(), LogisticRegression(), RidgeClassifier()]}, WORDS),
        (Pipeline([("m", SVC())]), {"m": [SVC(), LogisticRegression(), RidgeClassifier()]}, THREE),
    ],
)
def test_it_exports_to_onnx(model, space, y):
    skl2onnx, runtime = pytest.importorskip("skl2onnx"), pytest.importorskip("onnxruntime")
    best, rows = search_of(model, space).fit(X, y).best_estimator_, X.astype(np.float32)
    assert best.estimators_
    exported = skl2onnx.to_onnx(best, rows[:1]).SerializeToString()
    outputs = runtime.InferenceSession(exported).run(None, {"X": rows})
    expected = best.predict(X.copy())
    if expected.dtype == float:
        np.testing.assert_allclose(outputs[0].reshape(expected.shape), expected, atol=1e-3)
    else:
        np.testing.assert_array_equal(outputs[0], expected)
    if hasattr(best, "decision_function") and not best.squash:
        decisions = best.decision_function(X)
        scores = outputs[1] if decisions.ndim > 1 else outputs[1][:, 1]
        np.testing.assert_allclose(scores, decisions, atol=1e-3)


@pytest.mark.parametrize("ensemble", [False, True])
@pytest.mark.parametrize("model", [LogisticRegression(), SVC()])
def test_it_calibrates(model, ensemble):
    search = search_of(model, C, n_iter=3)
    methods = ["decision_function", "predict_proba", "predict_log_proba", "transform"]
    before = [hasattr(search, method) for method in methods]
    assert [hasattr(search.fit(X, WORDS), method) for method in methods] == before
    for inner in (search, search.best_estimator_):
        calibrated = CalibratedClassifierCV(inner, cv=2, ensemble=ensemble).fit(X, WORDS)
        assert calibrated.score(X, WORDS) > 0.8


def test_feature_importances_are_the_members_weighted_mean():
    forest = RandomForestRegressor(5, random_state=0)
    search = search_of(forest, {"max_features": Real(0.1, 1)}).fit(X_OFF, Y)
    shares = [member.feature_importances_ for member in search.best_estimator_.estimators_]
    assert len(shares) > 1
    expected = search.ensemble_weights_ @ shares
    np.testing.assert_allclose(search.best_estimator_.feature_importances_, expected)
    linear = search_of(Ridge(), ALPHA).fit(X_OFF, Y).best_estimator_
    assert not hasattr(linear, "feature_importances_")


SCRIPT = """
import pickle
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from newuoa_tune import NewuoaSearchCV

def doubled(X):
    return 2 * X

model = make_pipeline(FunctionTransformer(doubled), KNeighborsRegressor())
search = NewuoaSearchCV(model, n_iter=8, ensemble_size=3, n_jobs=2, random_state=0)
members = pickle.loads(pickle.dumps(search.fit(*load_diabetes(return_X_y=True)))).best_estimator_
assert [member[0].func for member in members.estimators_[:2]] == [doubled] * 2
"""


@pytest.mark.slow
def test_members_from_other_processes_hold_the_scripts_own_functions():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
