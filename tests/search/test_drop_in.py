"""What works with scikit-learn's searches works here, and means the same."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse, stats
from search_support import (
    IRIS,
    ROWS,
    Bowl,
    assert_same_results,
    bowl_search,
    failures,
    losses,
    settings,
)
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    cross_val_score,
)
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import estimator_html_repr

from newuoa_tune import NewuoaSearchCV, Real

X, y = IRIS
C = {"C": Real(0.01, 100, log=True)}
WEIGHTS = np.linspace(0.1, 3, len(y))


def two_scores(estimator, X, y):
    accuracy = estimator.score(X, y)
    return {"hits": accuracy, "misses": 1 - accuracy}


def assert_like_grid_search(estimator, space, data, fit_params=None, **options):
    """Give GridSearchCV the candidates that were tried, and compare all that is not a time."""
    options = {"cv": 3} | options
    search = NewuoaSearchCV(estimator, space, n_iter=4, random_state=0, **options)
    search.fit(*data, **fit_params or {})
    grid = [{k: [v] for k, v in params.items()} for params in search.cv_results_["params"]]
    peer = GridSearchCV(estimator, grid, **options).fit(*data, **fit_params or {})
    assert_same_results(search, peer)
    for key in filter(lambda key: key.startswith("param_"), peer.cv_results_):
        assert search.cv_results_[key].tolist() == peer.cv_results_[key].tolist()
        assert search.cv_results_[key].dtype == peer.cv_results_[key].dtype
    fitted = {name for name in vars(peer) if name.endswith("_")}
    ours = {"space_", "stop_reason_", *["final_params_"] * ("best_params_" in fitted)}
    assert {name for name in vars(search) if name.endswith("_")} == fitted | ours
    for name in fitted & {"best_index_", "best_params_", "best_score_", "multimetric_"}:
        assert getattr(search, name) == getattr(peer, name)
    if search.refit:
        assert search.score(*data) == pytest.approx(peer.score(*data))
    return search


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"refit": False},
        {"return_train_score": True, "scoring": "f1_macro"},
        {"refit": lambda results: 2},
        {"scoring": ["accuracy", "f1_macro"], "refit": "f1_macro", "return_train_score": True},
        {"scoring": ["accuracy"], "refit": False},
        {"scoring": {"score": "accuracy"}, "refit": "score"},
        {"scoring": two_scores, "refit": "hits"},
        {"cv": ShuffleSplit(1, random_state=0)},
        {"cv": [(np.arange(150) % 2 == 0, np.arange(150) % 2 == 1)]},
    ],
)
@pytest.mark.filterwarnings("error")
def test_options(options):
    assert_like_grid_search(SVC(), C, IRIS, **options)


def test_sparse_data():
    assert_like_grid_search(SVC(), C, (sparse.csr_matrix(X), y))


def test_lists():
    assert_like_grid_search(SVC(), C, (X.tolist(), y.tolist()))


def test_the_refit_gets_a_tuple_as_the_folds_do():
    assert bowl_search(refit=True).fit(tuple(range(30))).best_estimator_.rows_ == list(range(30))


def test_precomputed_kernel():
    assert_like_grid_search(SVC(kernel="precomputed"), C, (X @ X.T, y))


def test_data_frame():
    frame = pd.DataFrame(X, columns=list("abcd"), index=np.arange(150)[::-1])
    search = assert_like_grid_search(SVC(), C, (frame, pd.Series(y)))
    assert list(search.feature_names_in_) == list("abcd")


def test_unsupervised():
    assert_like_grid_search(KernelDensity(), {"bandwidth": stats.loguniform(0.1, 10)}, (X,))


def test_weights_and_groups():
    params = {"sample_weight": WEIGHTS, "groups": np.arange(150) % 7}
    assert_like_grid_search(SVC(), C, IRIS, params, cv=GroupKFold(3))


def test_weights_are_cut_to_the_fold_and_whole_at_the_refit():
    def weights_match_rows(estimator, X, y=None, sample_weight=None):
        return float(len(estimator.rows_) == 20 and (estimator.weights_ == estimator.rows_.T).all())

    search = bowl_search(scoring=weights_match_rows, refit=True, cv=GroupKFold(3))
    search.fit(ROWS, sample_weight=ROWS[:, 0], groups=np.arange(30) % 3)
    assert (search.cv_results_["mean_test_score"] == 1).all()
    np.testing.assert_array_equal(search.best_estimator_.weights_, ROWS[:, 0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cv", [ShuffleSplit(1, random_state=0), GroupKFold(3)])
def test_metadata_routing(cv):
    params = {"w": WEIGHTS} | ({"groups": np.arange(150) % 7} if isinstance(cv, GroupKFold) else {})
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(accuracy_score).set_score_request(sample_weight="w")
        estimator = SVC().set_fit_request(sample_weight=False)
        assert_like_grid_search(estimator, C, IRIS, params, scoring=scorer, cv=cv)


def test_choices_of_models_are_never_changed():
    svc, tree = SVC(), DecisionTreeClassifier(random_state=0)
    pipeline = Pipeline([("scale", StandardScaler()), ("model", LogisticRegression())])
    space = [
        {"model": [svc], "model__C": (2.0, 9.0)},
        {"model": [tree], "model__max_depth": (1, 5), "scale": ["passthrough"]},
    ]
    before = pickle.dumps([svc, tree, pipeline])
    search = assert_like_grid_search(pipeline, space, IRIS)
    assert pickle.dumps([svc, tree, pipeline]) == before
    assert search.best_params_["model"] in (svc, tree)
    assert search.best_estimator_["model"] not in (svc, tree)


def test_the_named_metric_is_optimised():
    def opposed(estimator, X, y=None):
        return {"up": estimator.a, "down": -estimator.a}

    search = bowl_search(scoring=opposed, refit="down").fit(ROWS)
    assert search.best_params_["a"] == min(p["a"] for p in search.cv_results_["params"])
    told = losses(search)
    np.testing.assert_array_equal(told, -search.cv_results_["mean_test_down"])


def test_the_search_climbs():
    search = bowl_search(n_iter=30).fit(ROWS)
    assert search.best_params_ == pytest.approx({"a": 0.293, "b": 0.6}, abs=0.03)


@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0)])
def test_all_candidates_get_the_same_folds(random_state):
    cv = KFold(3, shuffle=True, random_state=random_state)
    search = bowl_search(cv=cv, scoring=lambda estimator, X, y=None: np.sin(X).sum()).fit(ROWS)
    assert len(set(search.cv_results_["split0_test_score"])) == 1


def test_a_generator_of_folds():
    assert bowl_search(cv=KFold(4).split(ROWS)).fit(ROWS).n_splits_ == 4


def test_nested_cross_validation():
    search = NewuoaSearchCV(SVC(), C, n_iter=3, cv=2)
    assert cross_val_score(search, X, y, cv=2).min() > 0.9


def test_clone_and_pickle():
    space = {"alpha": stats.expon(), "fit_intercept": [True, False]}
    search = NewuoaSearchCV(Ridge(), space, n_iter=4, cv=2, random_state=0).fit(X, y)
    assert_same_results(clone(search).fit(X, y), search)
    copy = pickle.loads(pickle.dumps(search))
    np.testing.assert_array_equal(copy.predict(X), search.predict(X))
    assert settings(copy) == search.cv_results_["params"]
    assert failures(copy) == [None] * 4


def test_seeds():
    def tried(random_state):
        return bowl_search(random_state=random_state).fit(ROWS).cv_results_["params"]

    assert tried(1) == tried(1) != tried(2)
    assert tried(np.random.RandomState(1)) == tried(np.random.RandomState(1))
    assert tried(None) != tried(None)


def test_notebook_display():
    search = NewuoaSearchCV(SVC(), C, n_iter=2)
    assert "NewuoaSearchCV" in estimator_html_repr(search)
    assert "best_estimator_: SVC" in estimator_html_repr(search.fit(X, y))


def test_param_distributions_is_another_name_for_space():
    search = NewuoaSearchCV(estimator=SVC(), param_distributions=C)
    assert search.space is C
    assert clone(search).get_params()["space"] == C
    assert "param_distributions" not in inspect.signature(NewuoaSearchCV).parameters
    with pytest.raises(TypeError, match="give only one"):
        NewuoaSearchCV(SVC(), C, param_distributions=C)


def test_a_second_fit_keeps_nothing_of_the_first():
    search = bowl_search(Bowl(), refit=True).fit(ROWS)
    search.set_params(refit=False, n_iter=2).fit(ROWS)
    assert not hasattr(search, "best_estimator_")
    assert len(search.cv_results_["params"]) == 2


def test_param_distributions_can_be_read_and_set():
    search = NewuoaSearchCV(SVC()).set_params(param_distributions=C, estimator__tol=0.1)
    assert search.param_distributions is search.space is C
    assert search.estimator.tol == 0.1


@pytest.mark.parametrize("space", [{}, [{}]])
def test_an_empty_space_scores_the_estimator_once(space):
    search = assert_like_grid_search(SVC(), space, IRIS)
    assert (search.cv_results_["params"], search.stop_reason_) == ([{}], "exhausted")
    assert "Only one candidate" in str(search.summary())


@pytest.mark.parametrize("refit", [False, lambda results: 1])
def test_several_metrics_without_a_name_in_refit(refit):
    options = {"scoring": {"a": lambda e, X, y=None: e.a, "b": lambda e, X, y=None: e.b}}
    with pytest.warns(UserWarning, match="'a' is optimised. Name yours with optimize="):
        first = bowl_search(refit=refit, **options).fit(ROWS)
    named = bowl_search(refit=refit, optimize="b", **options).fit(ROWS)
    np.testing.assert_array_equal(losses(first), -first.cv_results_["mean_test_a"])
    np.testing.assert_array_equal(losses(named), -named.cv_results_["mean_test_b"])
    assert getattr(named, "best_index_", None) == (1 if refit else None)


@pytest.mark.parametrize("options", [{}, {"race": True, "ensemble_size": 3, "baseline": True}])
@pytest.mark.parametrize("space", ["auto", C, {"C": stats.loguniform(1, 9)}, {"C": stats.expon()}])
def test_skops_stores_a_fitted_search(space, options):
    io = pytest.importorskip("skops.io")
    search = NewuoaSearchCV(SVC(), space, n_iter=4, cv=2, **options).fit(X, y)
    stored = io.dumps(search)
    copy = io.loads(stored, trusted=io.get_untrusted_types(data=stored))
    np.testing.assert_array_equal(copy.predict(X), search.predict(X))
    assert str(copy.summary()) == str(search.summary())


def test_a_refit_function_that_raises_costs_no_result():
    search = bowl_search(refit=lambda results: results["no such column"])
    with pytest.raises(KeyError, match="no such column"):
        search.fit(ROWS)
    assert_same_results(search, bowl_search().fit(ROWS))
