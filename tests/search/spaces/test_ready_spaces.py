"""space="auto" and default_space."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from search_support import IRIS, Bowl, assert_same_results
from sklearn import ensemble, linear_model, svm
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_classification, make_regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectFromModel, SelectPercentile
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from newuoa_tune import Integer, NewuoaSearchCV, Real, Tuner, default_space
from newuoa_tune.space.parsing import parse_space

CLASSES = make_classification(60, 5, n_informative=3, n_redundant=0, n_classes=3, random_state=0)
X, Y = make_regression(60, 5, noise=1, random_state=0)

MODELS = [
    ensemble.HistGradientBoostingClassifier(early_stopping=True, max_iter=3),
    ensemble.HistGradientBoostingRegressor(),
    ensemble.GradientBoostingClassifier(n_iter_no_change=2, n_estimators=3),
    ensemble.GradientBoostingRegressor(),
    ensemble.RandomForestClassifier(3),
    ensemble.RandomForestRegressor(3),
    ensemble.ExtraTreesClassifier(3),
    ensemble.ExtraTreesRegressor(3),
    DecisionTreeClassifier(),
    DecisionTreeRegressor(criterion="absolute_error"),
    *(SVC(kernel=kernel) for kernel in ("rbf", "linear", "poly", "sigmoid")),
    SVR(),
    svm.NuSVC(),
    svm.NuSVR(),
    svm.LinearSVC(),
    svm.LinearSVR(),
    linear_model.LogisticRegression(),
    linear_model.Ridge(),
    linear_model.RidgeClassifier(),
    linear_model.Lasso(),
    linear_model.ElasticNet(),
    linear_model.SGDClassifier(penalty="elasticnet"),
    linear_model.SGDRegressor(loss="huber", max_iter=20),
    KNeighborsClassifier(),
    KNeighborsRegressor(metric="cosine"),
    MLPClassifier((8, 8), max_iter=3),
    MLPRegressor(max_iter=3, solver="sgd"),
    MLPRegressor(max_iter=3, solver="lbfgs"),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_no_corner_fails_or_is_deprecated(model):
    data = CLASSES if is_classifier(model) else (X, Y)
    space = parse_space(default_space(model, *data))
    last = np.array([1.0 if a.dimension.ordered else a.dimension.size - 1 for a in space.axes])
    assert len(space)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "scipy.optimize")  # SciPy's, of an old scikit-learn
        warnings.filterwarnings("ignore", "numpy.isfortran")  # NumPy's, of scikit-learn 1.9
        for corner in (0, 1, np.arange(len(space)) % 2):
            clone(model).set_params(**space.decode(corner * last)).fit(*data)
        search = NewuoaSearchCV(model, n_iter=1, cv=2).fit(*data)
    assert search.space_ == space.as_dicts()


@pytest.mark.parametrize("race", [False, True])
def test_the_untouched_estimator_is_the_first_candidate_and_may_win(race, path):
    data = np.arange(200.0).reshape(-1, 1), np.arange(200.0) ** 2
    tree, cv = DecisionTreeRegressor(), [(np.arange(200), np.arange(200))] * 2
    options = {"n_iter": 6, "cv": cv, "race": race, "checkpoint": path}
    search = NewuoaSearchCV(tree, initial_points=[{"max_depth": 3}], **options).fit(*data)
    assert search.best_params_ == {"max_depth": None, "min_samples_leaf": 1, "ccp_alpha": 0.0}
    assert search.best_estimator_.get_params() == tree.get_params()
    assert (search.best_index_, search.best_score_) == (0, 1)
    assert search.cv_results_["param_max_depth"][1] == 3
    assert "Nothing beat the untuned model" in " ".join(str(search.summary()).split())
    assert "Best values on a bound\n  None." in str(search.summary())
    assert_same_results(clone(search).fit(*data), search)


def test_tuning_finds_a_gain_where_the_scale_is_wrong():
    search = NewuoaSearchCV(SVR(), n_iter=12, cv=3, random_state=0).fit(X, 1e4 * Y)
    untuned = cross_val_score(SVR(), X, 1e4 * Y, cv=3).mean()
    assert search.cv_results_["mean_test_score"][0] == untuned < 0.1
    assert search.best_score_ > 0.9


def test_ranges_follow_the_scales_that_the_model_sees():
    plain, scaled = default_space(SVR(), X, Y), default_space(SVR(), 100 * X, 1000 * Y)
    assert scaled["gamma"].high == pytest.approx(plain["gamma"].high / 1e4)
    assert scaled["epsilon"].high == pytest.approx(plain["epsilon"].high * 1000)
    assert default_space(SVR(), sparse.coo_matrix(X), Y) == plain
    assert default_space(SVR(), X.tolist(), Y.tolist()) == plain
    wrapped = TransformedTargetRegressor(
        make_pipeline(StandardScaler(), SVR()), transformer=StandardScaler()
    )
    space = default_space(wrapped, 100 * X, 1000 * Y)
    assert space["regressor__svr__gamma"] == Real(6e-4, 6, log=True)
    assert space["regressor__svr__epsilon"] == Real(0.003, 1, log=True)


def test_data_that_is_not_numbers():
    words = [f"word{i % 7} word{i % 3}" for i in range(60)]
    frame = pd.DataFrame({"a": words})
    for step, data in [(TfidfVectorizer(), words), (OneHotEncoder(handle_unknown="ignore"), frame)]:
        search = NewuoaSearchCV(make_pipeline(step, SVC()), n_iter=3, cv=2, error_score="raise")
        assert search.fit(data, np.arange(60) % 3).best_score_ > 0.7


def test_neighbours_fit_into_the_smallest_fold():
    search = NewuoaSearchCV(KNeighborsRegressor(), cv=TimeSeriesSplit(9), n_iter=1).fit(X, Y)
    assert search.space_["n_neighbors"].high == 6


class Mine(SVC):
    def __init__(self, C=1.0):
        super().__init__(C=C)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (SVC(kernel="linear"), ["C"]),
        (SVC(kernel="precomputed"), ["C"]),
        (Mine(), ["C"]),
        (linear_model.Lasso(), ["alpha"]),
        (linear_model.SGDClassifier(penalty=None), []),
        (KNeighborsClassifier(weights="distance", p=1), ["n_neighbors"]),
        (ensemble.ExtraTreesRegressor(), ["max_features", "min_samples_leaf"]),
        (CalibratedClassifierCV(svm.LinearSVC()), ["estimator__C"]),
        (OneVsRestClassifier(make_pipeline(Mine())), ["estimator__mine__C"]),
        (MultiOutputRegressor(linear_model.Ridge()), ["estimator__alpha"]),
        (Pipeline([("a", "passthrough"), ("b", Pipeline([("c", Mine())]))]), ["b__c__C"]),
        (make_pipeline(SelectFromModel(linear_model.Lasso()), Mine()), ["mine__C"]),
        (make_pipeline(SelectPercentile(), Mine()), ["selectpercentile__percentile", "mine__C"]),
        (make_pipeline(SelectPercentile(percentile=50), Mine()), ["mine__C"]),
        (ensemble.VotingClassifier([("a", Mine()), ("b", GaussianNB())]), ["a__C"]),
    ],
    ids=lambda value: "",
)
def test_what_is_tuned_and_under_which_name(model, names):
    space = default_space(model, *IRIS)
    assert list(space) == names
    model.set_params(**Tuner(space or {"alpha": [1]}).ask())


def test_a_range_reaches_what_the_user_chose():
    space = default_space(MLPClassifier((512, 8), alpha=50), *IRIS)
    assert space["hidden_layer_sizes"] == (Integer(16, 512, log=True), Integer(8, 256, log=True))
    assert space["alpha"].high == 50
    forest = ensemble.RandomForestClassifier(max_features=3, min_samples_leaf=0.1)
    assert default_space(forest, *IRIS) == default_space(ensemble.RandomForestClassifier(), *IRIS)


@pytest.mark.parametrize(
    ("model", "example"),
    [
        (Bowl(), r"Bowl.*space=\{'a': Real\(0\.09, 9, log=True\)\}"),
        (
            make_pipeline(SelectPercentile(), GaussianNB()),
            "GaussianNB.*'gaussiannb__var_smoothing'",
        ),
    ],
)
def test_an_unknown_estimator_is_shown_how_to_write_a_space(model, example):
    with pytest.raises(ValueError, match=example):
        NewuoaSearchCV(model).fit(*IRIS)


@pytest.mark.slow
def test_no_booster_is_imported():
    code = "import sys; from newuoa_tune import *; "
    code += "print({'xgboost', 'lightgbm', 'catboost'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_default_in_the_middle_of_its_range_is_scored_once():
    search = NewuoaSearchCV(
        linear_model.LogisticRegression(max_iter=999), n_iter=5, cv=2, random_state=0
    )
    (tried,) = np.log([list(p.values()) for p in search.fit(*IRIS).cv_results_["params"]]).T
    assert np.diff(np.sort(tried)).min() > 1e-6
