"""Tables with text, dates and missing values: skrub's pipelines work, and other models say so."""

import json

import numpy as np
import pytest
from booster_support import booster, rounds, stopping
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from newuoa_tune import NewuoaBudgetSearchCV, NewuoaSearchCV, Real

ROWS = 240


@pytest.fixture(params=["pandas", "polars"])
def table(request):
    rng = np.random.default_rng(0)
    amount, kind, day = (
        rng.normal(size=ROWS),
        rng.integers(3, size=ROWS),
        rng.integers(300, size=ROWS),
    )
    columns = {
        "amount": amount,
        "gaps": np.where(rng.random(ROWS) < 0.2, np.nan, rng.normal(size=ROWS)),
        "kind": [["red", "green", "blue"][k] for k in kind],
        "note": [f"order {n % 60} of shop {n % 7}" for n in range(ROWS)],
        "day": np.datetime64("2020-01-01", "us") + day * np.timedelta64(1, "D"),
    }
    y = amount + 2 * (kind == 0) + 0.5 * rng.normal(size=ROWS) > 0.6
    return pytest.importorskip(request.param).DataFrame(columns), y.astype(int)


@pytest.fixture
def skrub():
    return pytest.importorskip("skrub")


def search_of(model, space="auto", **options):
    return NewuoaSearchCV(model, space, **{"n_iter": 4, "cv": 2, "random_state": 0} | options)


def seeded(model):
    return model.set_params(
        tablevectorizer__high_cardinality__random_state=0,
        tablevectorizer__high_cardinality__n_components=3,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "last",
    [LogisticRegression(), HistGradientBoostingClassifier(max_iter=10, random_state=0)],
    ids=str,
)
def test_sharing_the_steps_of_a_tabular_pipeline_changes_no_score(skrub, table, last):
    model = seeded(clone(skrub.tabular_pipeline(last)))
    shared, plain = (
        search_of(model, n_iter=3, scoring="neg_log_loss", share_steps=shares).fit(*table)
        for shares in (True, False)
    )
    np.testing.assert_allclose(*(s.cv_results_["mean_test_score"] for s in (shared, plain)))
    assert "share_steps" in str(shared.summary())
    assert len({str(params) for params in shared.cv_results_["params"]}) == 3


@pytest.mark.slow
@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
def test_an_ensemble_of_boosters_stops_early_behind_a_table_vectorizer(skrub, table, library):
    model = make_pipeline(skrub.TableVectorizer(), stopping(library, "Classifier"))
    options = {"scoring": "neg_log_loss", "ensemble_size": 3, "refit_all_rows": True}
    search, (X, y) = search_of(model, **options).fit(*table), table
    assert roc_auc_score(y, search.predict_proba(X)[:, 1]) > 0.9
    settings = json.loads(json.dumps(search.ensemble_params_))
    members = [clone(model).set_params(**params).fit(X, y) for params in settings]
    assert all(rounds(member[-1]) < 200 for member in members)
    mean = np.average([m.predict_proba(X) for m in members], 0, search.ensemble_weights_)
    np.testing.assert_allclose(mean, search.predict_proba(X), atol=1e-6)


@pytest.mark.slow
def test_a_tabular_pipeline_is_tuned_within_a_time_budget(skrub, table, clock):
    clock.tick, (X, y) = 0.02, table
    model = skrub.tabular_pipeline(booster("lightgbm", "Classifier"))
    search = NewuoaBudgetSearchCV(model, time_budget=10, ensemble_size=1).fit(X, y)
    rebuilt = clone(model).set_params(**json.loads(json.dumps(search.final_params_))).fit(X, y)
    assert search.score(X, y) > 0.8
    np.testing.assert_allclose(rebuilt.predict_proba(X), search.predict_proba(X))


def test_the_error_comes_after_one_candidate_and_names_the_columns(table):
    search = search_of(LogisticRegression(), n_iter=30)
    columns = r"'gaps' \(missing values\), 'kind' \(text\), 'note' \(text\)"
    columns += r", 'day' \(dates\)" * hasattr(table[0], "iloc")  # polars gives them as numbers
    with pytest.raises(ValueError, match=columns + r"\..*skrub.tabular_pipeline"):
        search.fit(*table)
    assert len(search.cv_results_["params"]) == 1


def test_a_time_budget_names_them_too(table):
    with pytest.raises(ValueError, match="cannot take these columns of X: 'gaps'"):
        NewuoaBudgetSearchCV(LogisticRegression(), time_budget=1000).fit(*table)


def test_a_column_that_the_model_takes_is_not_named(table):
    with pytest.raises(ValueError, match=r"of X: 'kind' \(text\), 'note' \(text\)\."):
        search_of(RandomForestClassifier(2)).fit(table[0][["gaps", "kind", "note"]], table[1])


def test_a_column_that_a_step_needs_as_it_is_is_not_named(table):
    steps = make_column_transformer((TfidfVectorizer(), "note"), (SimpleImputer(), ["kind"]))
    with pytest.raises(ValueError, match=r"of X: 'kind' \(text\)\."):
        search_of(make_pipeline(steps, LogisticRegression())).fit(*table)


def test_the_columns_are_not_blamed_for_another_fault(table):
    model = LogisticRegression(solver="no such solver")
    with pytest.raises(ValueError, match="solver") as raised:
        search_of(model, {"C": Real(1, 2)}, n_iter=20).fit(*table)
    assert "skrub" not in str(raised.value)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_the_search_goes_on_if_other_settings_take_the_columns(table):
    model, (X, y) = make_pipeline("passthrough", LogisticRegression()), table
    space = {model.steps[0][0]: ["passthrough", SimpleImputer()]}
    search = search_of(model, space).fit(X[["amount", "gaps"]], y)
    assert np.isnan(search.cv_results_["mean_test_score"]).tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("table", ["polars"], indirect=True)
@pytest.mark.parametrize("library", ["lightgbm", "catboost"])
def test_columns_on_which_a_booster_would_crash_are_named(table, library):
    model = booster(library, "Classifier")
    search = NewuoaSearchCV(model)
    search = NewuoaBudgetSearchCV(model, time_budget=9) if library == "catboost" else search
    with pytest.raises(ValueError, match=r"'kind' \(text\), 'note' \(text\), 'day' .* skrub"):
        search.fit(*table)


@pytest.mark.parametrize("table", ["polars"], indirect=True)
def test_text_that_catboost_is_told_of_is_taken(table):
    model = booster("catboost", "Classifier", cat_features=("kind",), n_estimators=20)
    X, y = table[0].drop("note", "day"), table[1]
    assert NewuoaSearchCV(model, {"depth": [2, 3]}, cv=2).fit(X, y).score(X, y) > 0.8
