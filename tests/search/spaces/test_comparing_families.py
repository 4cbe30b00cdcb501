"""`default_space` with `choices`, and the search and the summary of such a space."""

import pickle
import re
from collections import Counter

import numpy as np
import pytest
from search_support import assert_same_results
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import PoissonRegressor, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from newuoa_tune import Categorical, Integer, NewuoaSearchCV, Real, default_space

X, Y = make_friedman1(150, 5, noise=0.5, random_state=0)
FOREST = RandomForestRegressor(3, random_state=0)
MODELS = [FOREST, SVR(), Ridge(), DummyRegressor()]
PIPELINE = Pipeline([("scale", StandardScaler()), ("model", Ridge())])


def compare(models=MODELS, pipeline=PIPELINE, space=None, **options):
    space = space or default_space(pipeline, X, Y, choices={"model": models})
    usual = {"cv": 3, "random_state": 0, "error_score": "raise"}
    return NewuoaSearchCV(pipeline, space, **usual | options).fit(X, Y)


def names(search):
    return [type(params["model"]).__name__ for params in search.cv_results_["params"]]


def untuned(model):
    return cross_val_score(clone(PIPELINE).set_params(model=model), X, Y, cv=3).mean()


def text(search):
    return " ".join(str(search.summary()).split())


@pytest.fixture(scope="module")
def search():
    return clone(compare(n_iter=1)).set_params(n_iter=30).fit(X, Y)


def test_each_family_gets_its_ready_made_ranges():
    space = default_space(PIPELINE, X, Y, choices={"model": MODELS})
    assert [subspace.pop("model") for subspace in space] == [Categorical([m]) for m in MODELS]
    alone = [default_space(clone(PIPELINE).set_params(model=m), X, Y) for m in MODELS[:3]]
    assert space == [*alone, {}]


def test_the_untouched_models_come_first_and_then_their_starts(search):
    np.testing.assert_allclose(search.cv_results_["mean_test_score"][:4], [*map(untuned, MODELS)])
    assert search.cv_results_["params"][1]["model__gamma"] == "scale"
    alone = NewuoaSearchCV(clone(PIPELINE).set_params(model=SVR()), n_iter=3, cv=3).fit(X, Y)
    starts = [p for p in search.cv_results_["params"][4:9] if isinstance(p["model"], SVR)]
    for found, expected in zip(starts, alone.cv_results_["params"][1:], strict=True):
        assert expected.items() <= found.items()


def test_the_rest_goes_to_the_family_that_shows_promise(search):
    assert isinstance(search.best_estimator_[-1], SVR)
    assert Counter(names(search)[9:])["SVR"] >= 15


def test_the_summary_has_a_row_for_each_family(search):
    summary, counts = text(pickle.loads(pickle.dumps(search))), Counter(names(search))
    pattern = r"(\w+) untuned (\S+), best (\S+), (\d+) candidates?, [\d.]+ seconds"
    rows = {name: figures for name, *figures in re.findall(pattern, summary)}
    assert next(iter(rows)) == "SVR"
    for model in MODELS:
        own, best, count = map(float, rows[name := type(model).__name__])
        scores = search.cv_results_["mean_test_score"][np.equal(names(search), name)]
        assert (own, best, count) == pytest.approx((scores[0], max(scores), counts[name]), abs=1e-3)
    assert "untuned Ridge" in summary


def test_without_the_estimators_own_model_the_gain_is_over_the_winners():
    assert "untuned SVR" in text(compare([DummyRegressor(), SVR()], n_iter=5))


def test_a_family_that_was_not_reached_or_failed_is_shown_so():
    with pytest.warns(Warning, match="fits failed"):
        search = compare([Ridge(), SVR(kernel="precomputed"), FOREST], n_iter=2, error_score=0)
    assert "SVR untuned failed, no complete score" in text(search)
    assert "RandomForestRegressor not tried" in text(search)


def test_two_models_of_one_class_are_told_apart():
    summary = text(compare([SVR(), SVR(kernel="linear")], n_iter=4))
    assert "SVR() untuned" in summary
    assert "SVR(kernel='linear') untuned" in summary


def test_a_range_that_the_user_has_narrowed_is_kept_to():
    space = default_space(PIPELINE, X, Y, choices={"model": [FOREST, SVR()]})
    space[0]["model__min_samples_leaf"] = Integer(3, 5)
    search = compare(space=space, n_iter=8)
    assert set(search.cv_results_["param_model__min_samples_leaf"].compressed()) <= {3, 4, 5}
    assert "RandomForestRegressor nearly untuned" in text(search)
    assert "SVR untuned" in text(search)


def test_choices_with_steps_of_their_own_do_not_share_them():
    models = [make_pipeline(step, SVR()) for step in (PCA(1), PCA(4))]
    found = compare(models, n_iter=2).cv_results_["mean_test_score"]
    np.testing.assert_allclose(found, [*map(untuned, models)])


FITS = Counter()


class CountingScaler(StandardScaler):
    def fit(self, X, y=None):
        FITS[len(X)] += 1
        return super().fit(X, y)


def test_a_step_before_all_families_is_fitted_once_for_each_fold():
    pipeline = Pipeline([("scale", CountingScaler()), ("model", SVR())])
    models = [SVR(), make_pipeline(MinMaxScaler(), SVR()), make_pipeline(PCA(), Ridge())]
    space = default_space(pipeline, X, Y, choices={"model": models})
    assert FITS == {150: 1}
    NewuoaSearchCV(pipeline, space, n_iter=6, cv=3, refit=False).fit(X, Y)
    assert FITS == {150: 2, 100: 3}


def test_a_default_in_the_middle_of_its_range_is_not_tried_twice():
    space = [{"model": [SVR()]}, {"model": [Ridge()], "model__alpha": Real(1e-4, 1e4, log=True)}]
    alphas = compare(space=space, n_iter=4).cv_results_["param_model__alpha"].compressed()
    assert np.isclose(alphas.astype(float), 1).tolist() == [True, False, False]


def test_several_names_give_every_combination():
    choices = {"scale": [StandardScaler(), MinMaxScaler()], "model": [SVR(), Ridge()]}
    space = default_space(PIPELINE, X, Y, choices=choices)
    assert space[2]["model__gamma"].high > 5 * space[0]["model__gamma"].high
    search = compare(space=space, n_iter=12)
    assert len({(repr(p["scale"]), repr(p["model"])) for p in search.cv_results_["params"]}) == 4
    assert len(re.findall(r"untuned \S+, best", text(search))) == 2


def test_an_ensemble_may_take_a_family_that_is_far_down_the_table():
    models = [SVR(), DecisionTreeRegressor(random_state=0), KNeighborsRegressor()]
    X_noisy = np.column_stack([X[:, :3], X[:, 3] > 0.5, X[:, 4]])
    y = Y + 6 * (X[:, 0] > 0.8)
    space = default_space(PIPELINE, X_noisy, y, choices={"model": models})
    search = NewuoaSearchCV(PIPELINE, space, n_iter=40, cv=3, ensemble_size=5, random_state=0)
    members = search.fit(X_noisy, y).ensemble_indices_
    assert len({names(search)[row] for row in members}) > 1
    assert search.cv_results_["rank_test_score"][members].max() > 15


def test_it_resumes_and_takes_one_more_family(path):
    expected = compare(MODELS[:2], n_iter=14, race=True)
    compare(MODELS[:2], n_iter=3, race=True, checkpoint=path)
    resumed = compare(MODELS[:2], n_iter=14, race=True, checkpoint=path)
    assert_same_results(resumed, expected)
    more = compare([Ridge(), *MODELS[:2]], n_iter=16, race=True, checkpoint=path)
    assert names(more) == [*names(expected), "Ridge", "Ridge"]
    assert more.cv_results_["mean_test_score"][14] == pytest.approx(untuned(Ridge()))


def test_its_results_start_the_next_search(search):
    for given in ([search.best_params_], search.cv_results_):
        again = compare(n_iter=7, initial_points=given)
        assert again.cv_results_["mean_test_score"][4] == pytest.approx(search.best_score_)


@pytest.mark.parametrize(
    ("estimator", "choices", "message"),
    [
        (PIPELINE, MODELS, "choices must be a dict of lists"),
        (PIPELINE, {"clf": MODELS}, r"no step 'clf'. Name one of \['scale', 'model'\]"),
        (SVR(), {"model": MODELS}, r"Wrap it: Pipeline"),
        (PIPELINE, {"model": SVR()}, r"choices\['model'\] must be a list"),
        (PIPELINE, {"model": []}, r"choices\['model'\] must be a list"),
        (PIPELINE, {"model": [SVR]}, r"write SVR\(\)"),
    ],
)
def test_bad_choices_are_refused(estimator, choices, message):
    with pytest.raises(ValueError, match=message):
        default_space(estimator, X, Y, choices=choices)


@pytest.mark.filterwarnings("error:Without scoring")
def test_families_whose_own_scores_differ_are_warned_of():
    models = [PoissonRegressor(), FOREST]
    with pytest.warns(UserWarning, match="that of PoissonRegressor may measure something else"):
        assert "Name a metric in scoring" in text(compare(models, n_iter=2))
    compare(models, n_iter=2, scoring="r2")
    compare([Ridge(), FOREST], n_iter=2)
