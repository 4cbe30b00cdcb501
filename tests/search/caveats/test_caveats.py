"""Either the folds judge a model as it will be used, or the search says why not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from booster_support import LIBRARIES, booster, stopping
from scipy import sparse, stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_digits, load_iris, make_friedman1
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    IsolationForest,
)
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.metrics import make_scorer, mean_pinball_loss, mean_poisson_deviance, roc_auc_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, TimeSeriesSplit
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from newuoa_tune import NewuoaSearchCV

RNG = np.random.default_rng(0)
X, Y = make_friedman1(200, 5, noise=1, random_state=0)
EXPOSURE = RNG.uniform(1, 50, 200)
OFFSETS = {"lightgbm": "init_score", "xgboost": "base_margin", "catboost": "baseline"}
SHUFFLED = KFold(3, shuffle=True, random_state=0)


def said(model, X=X, y=Y, space=None, arguments=None, **options):
    """What the search warns of, and its summary."""
    search = NewuoaSearchCV(model, space or {}, **{"cv": 3, "refit": False} | options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.fit(X, y, **arguments or {})
    texts = (str(each.message) for each in caught if each.category is UserWarning)
    return " ".join(texts), " ".join(str(search.summary()).split())


def small(library, **settings):
    return lambda: booster(library, n_estimators=2, **settings)


def pinball(**alpha):
    return make_scorer(mean_pinball_loss, greater_is_better=False, **alpha)


def frank_loss(y, predicted):
    return predicted - y, np.ones(len(y))


def histogram(**settings):
    return lambda: HistGradientBoostingRegressor(max_iter=2, **settings)


@pytest.mark.parametrize(
    ("make", "scoring", "words"),
    [
        (histogram(loss="quantile", quantile=0.9), None, "pinball loss"),
        (lambda: GradientBoostingRegressor(loss="quantile", n_estimators=2), None, "pinball loss"),
        (lambda: make_pipeline(StandardScaler(), QuantileRegressor()), None, "pinball loss"),
        (small("xgboost", objective="reg:quantileerror", quantile_alpha=0.1), "r2", "pinball loss"),
        (small("catboost", loss_function="Quantile:alpha=0.9"), None, "pinball loss"),
        (small("catboost", loss_function="Quantile:alpha=0.9"), pinball(alpha=0.1), "same alpha"),
        (small("catboost", loss_function="Expectile:alpha=0.9"), None, "expectile"),
        (small("xgboost", objective="survival:cox"), "neg_mean_squared_error", "concordance"),
        (small("lightgbm", objective="mape"), None, "percentage"),
        (small("lightgbm", objective="regression_l1"), None, "median"),
        (histogram(loss="absolute_error"), None, "median"),
        (small("lightgbm", objective="quantile"), pinball(alpha=0.1), "same alpha"),
        (small("catboost", loss_function="Quantile"), "neg_mean_absolute_error", None),
        (histogram(loss="quantile", quantile=(1 - 0.9) / 2), pinball(alpha=0.05), None),
        (small("xgboost", objective=frank_loss), None, None),
        (histogram(loss="absolute_error"), "r2", None),
        (histogram(loss="quantile", quantile=0.5), "neg_mean_absolute_error", None),
        (histogram(loss="quantile", quantile=0.9), pinball(alpha=0.9), None),
        (histogram(loss="poisson", quantile=0.9), None, None),
        (small("lightgbm", objective="tweedie"), None, None),
        (small("lightgbm"), None, None),
    ],
)
def test_an_objective_that_the_scorer_does_not_judge(make, scoring, words):
    warned, summary = said(make(), scoring=scoring)
    assert words in warned and words in summary if words else not warned


def test_the_scores_may_choose_among_objectives():
    assert not said(histogram()(), space={"loss": ["absolute_error", "squared_error"]})[0]


@pytest.mark.parametrize("in_pipeline", [False, True])
@pytest.mark.parametrize("library", LIBRARIES)
def test_an_offset_that_the_scorer_lacks_is_refused(library, in_pipeline):
    model, name = small(library)(), OFFSETS[library]
    model, key = (Pipeline([("m", model)]), f"m__{name}") if in_pipeline else (model, name)
    with pytest.raises(ValueError, match=f"^{name} is added.*sample_weight"):
        said(model, np.full((200, 1), "unfit"), arguments={key: np.log(EXPOSURE)})
    for own in (lambda m, X, y: m.score(X, y), make_scorer(lambda y, rate: -np.std(y - rate))):
        warned, _ = said(model, arguments={key: np.log(EXPOSURE)}, scoring=own)
        assert "unless your scoring adds it" in warned
    assert not said(model, arguments={key: np.zeros(200)})[0]


def test_a_routed_offset_is_refused_unless_the_scorer_gets_it():
    def deviance(y, rate, offset):
        return mean_poisson_deviance(y, rate * np.exp(offset))

    with config_context(enable_metadata_routing=True):
        model = small("lightgbm", objective="poisson")().set_fit_request(init_score="offset")
        given, scorer = {"offset": np.log(EXPOSURE)}, make_scorer(deviance, greater_is_better=False)
        with pytest.raises(ValueError, match=r"^init_score is added"):
            said(model, arguments=given, scoring="r2")
        assert not said(model, arguments=given, scoring=scorer.set_score_request(offset=True))[0]


@pytest.mark.parametrize("library", LIBRARIES)
def test_validation_rows_that_are_also_in_x(library):
    for rows, is_leak in ((X[150:], True), (X[150:] + 1, False)):
        warned, _ = said(stopping(library), arguments={"eval_set": [(rows, Y[150:])]})
        assert ("The rows of eval_set are also in X" in warned) == is_leak


def test_queries_on_both_sides_of_a_split():
    queries, model = np.arange(200) // 10, booster("xgboost", "Ranker", n_estimators=2)
    options = {"y": (Y > 14) * 1, "scoring": lambda m, X, y: m.predict(X) @ y}
    assert "queries" in said(model, arguments={"qid": queries}, cv=SHUFFLED, **options)[0]
    given = {"qid": queries, "groups": queries}
    assert not said(model, arguments=given, cv=GroupKFold(3), **options)[0]


def test_a_model_that_was_fitted_beforehand_is_mentioned():
    frozen = make_pipeline(FrozenEstimator(StandardScaler().fit(X)), Ridge())
    start = {"init_model": small("lightgbm")().fit(X, Y)}
    for warned, summary in (said(frozen), said(small("lightgbm")(), arguments=start)):
        assert not warned
        assert "was fitted beforehand" in summary


NEIGHBOURS = {"n_neighbors": [1, 60]}
TWICE = RNG.permutation(400) % 200


@pytest.mark.parametrize(
    "container", [np.array, sparse.csr_matrix, pd.DataFrame, lambda rows: rows.tolist()]
)
def test_copies_of_rows_take_the_summarys_word_away(container):
    model = KNeighborsRegressor(60)
    warned, summary = said(model, container(X[TWICE]), Y[TWICE], NEIGHBOURS, cv=10)
    assert "of the test rows have an exact copy" in warned
    assert "these scores may mislead" in summary
    assert "beyond the noise" not in summary
    grouped = {"arguments": {"groups": TWICE}, "cv": GroupKFold(10)}
    warned, summary = said(
        model, container(X[TWICE]), Y[TWICE], {"n_neighbors": [9, 60]}, **grouped
    )
    assert not warned
    assert "The gain is beyond the noise" in summary


@pytest.mark.parametrize(
    "data",
    [
        load_iris(return_X_y=True),
        load_digits(n_class=3, return_X_y=True),
        (rows := RNG.integers(3, size=(500, 4)), rows.sum(axis=1) > 4),
        (np.eye(30)[codes := RNG.integers(30, size=500)], codes % 3 + RNG.integers(2, size=500)),
        (np.hstack([RNG.normal(size=(20, 70))[codes % 20], RNG.normal(size=(500, 2))]), codes % 2),
    ],
    ids=["iris", "digits", "few values", "one-hot", "wide"],
)
@pytest.mark.parametrize("cv", [3, SHUFFLED])
def test_ordinary_data_raises_no_doubt(data, cv):
    warned, summary = said(KNeighborsClassifier(), *data, cv=cv)
    assert not warned
    assert "Warning" not in summary


WALK = RNG.normal(size=200).cumsum()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cv": [(np.arange(200), np.arange(50))]}, "tests on rows that it has trained on"),
        ({"cv": SHUFFLED, "y": WALK}, "Neighbouring rows"),
        ({"cv": SHUFFLED, "arguments": {"groups": np.arange(200) // 5}}, "splits the groups"),
        ({"X": pd.DataFrame(X).add_prefix("x").assign(leak=np.exp(Y))}, "Column 'leak' of X"),
        ({"cv": TimeSeriesSplit(3), "y": WALK}, None),
        ({"cv": SHUFFLED, "y": np.sort(Y)}, None),
        ({"cv": SHUFFLED, "y": np.sort(Y.reshape(4, -1)).ravel()}, None),
    ],
)
def test_what_else_makes_a_score_too_good(options, words):
    summary = said(Ridge(), **options)[1]
    assert words in summary if words else "Warning" not in summary


def test_a_scorer_of_the_order_alone_is_not_called_upside_down():
    concordance = make_scorer(lambda time, risk: -stats.kendalltau(time, risk)[0])
    assert not said(Ridge(), scoring=concordance)[0]
    assert "greater_is_better" in said(Ridge(), scoring=make_scorer(mean_poisson_deviance))[0]


@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: make_pipeline(StandardScaler(), m)])
def test_a_scorer_may_ask_for_any_method(wrap):
    scorer = make_scorer(roc_auc_score, response_method=["score_samples"])
    model, options = wrap(IsolationForest(n_estimators=5, random_state=0)), {"scoring": scorer}
    expected = GridSearchCV(model, {}, **options).fit(X, Y > 14).best_score_
    assert NewuoaSearchCV(model, {}, **options).fit(X, Y > 14).best_score_ == expected > 0


def test_a_missing_method_is_blamed_on_the_model():
    with pytest.raises(AttributeError, match=r"^SVC has none of.*predict_proba"):
        said(SVC(), y=Y > 14, scoring="neg_log_loss", error_score="raise")


def test_an_initial_point_finds_its_lambda_in_a_clone():
    def squares(sign):
        return FunctionTransformer(lambda rows: sign * rows**2)

    choices = [FunctionTransformer(lambda rows: 0 * rows), squares(0), squares(1)]
    choices.append(FunctionTransformer(lambda rows: rows))
    model = Pipeline([("first", choices[0]), ("ridge", Ridge())])
    for choice in choices[2:]:
        search = NewuoaSearchCV(
            model, {"first": choices}, n_iter=1, initial_points=[{"first": choice}]
        )
        assert clone(search).fit(X, Y).best_params_["first"].func is choice.func
