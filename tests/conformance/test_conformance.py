"""Relations that hold for every combination of an estimator, data and features."""

import json
import os
import pickle
import random
import re
import warnings

import numpy as np
import pytest
from booster_support import LIBRARIES
from conformance_table import (
    CASES,
    CONTAINERS,
    FEATURES,
    METADATA,
    MODELS,
    NESTINGS,
    SCORINGS,
    TARGETS,
    X,
    pairs_of,
    possible_cases,
)
from plain_loop import plain_scores
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV

from newuoa_tune import NewuoaBudgetSearchCV, NewuoaSearchCV, Tuner, default_space

_PIPELINES = ("bare", "pipeline", "nested", "resampler")
QUICK = random.Random(0).sample(CASES, 8)


def name_of(case):
    return "-".join([*case[: -len(FEATURES)], *(f for f in FEATURES if getattr(case, f))])


class Setup:
    """A case, as the objects that a user would write."""

    def __init__(self, case):
        self.case, (plain, self.names) = case, TARGETS[case.target]
        self.cv, self.arguments = METADATA[case.metadata]
        self.y = plain if self.names is None else np.array(self.names)[plain]
        (make, tuned), (wrap, prefix) = MODELS[case.model], NESTINGS[case.nesting]
        kind = "Regressor" if self.names is None else "Classifier"
        self.model, rival = wrap(own := make(kind, case.stops)), MODELS["forest"][0](kind, False)
        self.space = "auto" if case.auto else {prefix + name: v for name, v in tuned.items()}
        rival.set_params(n_estimators=6)
        # As a search of scikit-learn would have left it, with a value that "auto" may lack.
        if case.model == "linear" and case.auto and case.compared:  # it takes no other parameters
            tuned = {"alpha" if self.names is None else "C": [3e4]}
        earlier = [{prefix + n: Tuner({n: v}, seed=0).ask()[n] for n, v in tuned.items()}]
        self.results = {"params": earlier, "mean_test_score": [0.5]} if case.warm else None
        self.scoring = SCORINGS[case.scoring][self.names is None]
        if case.metadata == "routed":
            self.scoring = self.scoring or ("accuracy" if self.names else "r2")
            self.scoring = get_scorer(self.scoring).set_score_request(sample_weight=True)
            for part in [self.model, rival, *self.model.get_params().values()]:
                if hasattr(part, "set_fit_request") and not hasattr(part, "steps"):
                    part.set_fit_request(sample_weight=True)
        elif case.metadata == "weights" and hasattr(self.model, "steps"):
            self.arguments = {f"{prefix}sample_weight": self.arguments["sample_weight"]}
        if case.compared and case.auto:
            choices = {prefix[:-2]: [own, rival]}
            self.space = default_space(self.model, X, self.y, choices=choices)
        elif case.compared:
            self.space = [{prefix[:-2]: [own]} | self.space, {prefix[:-2]: [rival]}]

    def plainest(self):
        """The same rows in an array, with numbered classes, on one job."""
        case = self.case
        target = {2: "0-1", 3: "three"}.get(len(self.names or ()), case.target)
        # scikit-learn's trees break ties in another way on sparse data.
        container = "sparse" if (case.model, case.container) == ("forest", "sparse") else "array"
        return Setup(case._replace(target=target, container=container, two_jobs=False))

    def data(self):
        return CONTAINERS[self.case.container](X.copy(), self.y.copy())

    def search(self, **options):
        case = self.case
        usual = {
            **{"n_iter": 5, "cv": self.cv, "scoring": self.scoring, "random_state": 0},
            "initial_points": self.results,
            **{"race": case.race, "ensemble_size": 4 if case.ensemble else 1},
            **{"refit_all_rows": case.all_rows, "n_jobs": 2 if case.two_jobs else 1},
        }
        return NewuoaSearchCV(self.model, self.space, error_score="raise", **usual | options)

    def fit(self, search):
        return search.fit(*self.data(), **self.arguments)

    def predict(self, model):
        """Values, or the numbers of the classes."""
        answer = np.reshape(np.asarray(model.predict(self.data()[0])), self.y.shape)
        return answer if self.names is None else np.array([self.names.index(a) for a in answer])


@pytest.fixture(
    params=[
        pytest.param(c, id=name_of(c), marks=[] if c in QUICK else [pytest.mark.slow])
        for c in CASES
    ]
)
def setup(request):
    case = request.param
    is_routed = case.metadata == "routed"
    with config_context(enable_metadata_routing=is_routed), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "ensemble_size.*(raised|reproduce its)|refit_all_rows")
        warnings.filterwarnings("error", "The checkpoint has stale|cv now gives")
        yield Setup(case)


def fold_scores(search):
    return np.array([search.cv_results_[f"split{k}_test_score"] for k in range(3)])


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def test_relations(setup, path):
    """One test, since each search is needed for several relations."""
    case, (features, target) = setup.case, setup.data()
    before = repr(setup.model)
    search = setup.search(checkpoint=path if case.resumed else None)
    if case.resumed:
        setup.fit(search.set_params(n_iter=3)).set_params(n_iter=5)
    search.fit(features, target, **setup.arguments)

    np.testing.assert_array_equal(features.toarray() if sparse.issparse(features) else features, X)
    np.testing.assert_array_equal(target, setup.y)
    assert repr(setup.model) == before
    check_the_model(setup, search)
    # HistGradientBoosting sets its own rows aside, and the refit does so for the other boosters.
    check_the_plain_params(setup, search, not case.stops or case.all_rows)
    if case.warm:
        (earlier,) = setup.results["params"]
        assert any(earlier.items() <= params.items() for params in search.cv_results_["params"])
    check_that_only_the_rows_matter(setup, search)
    if case.stops and case.model in LIBRARIES:
        rounds = search.cv_results_["mean_best_rounds"]
        is_forest = ["Forest" in repr(params) for params in search.cv_results_["params"]]
        assert np.all(((rounds >= 1) & (rounds <= 40)) != is_forest)
        check_against_stopping_by_hand(setup, search)
    else:
        check_against_grid_search(setup, search)
    if case.ensemble:
        one, alone = (setup.fit(setup.search(n_iter=1, ensemble_size=size)) for size in (4, 1))
        assert_close(setup.predict(one), setup.predict(alone))


def test_within_a_time_budget(setup, path, clock):
    """A round of a booster takes one tick of the clock, and any other fit a few."""
    if setup.case not in QUICK + CASES[::2] and not os.environ.get("NEWUOA_ALL_CASES"):
        pytest.skip("to keep the checks short; set NEWUOA_ALL_CASES=1")
    case, (features, target) = setup.case, setup.data()
    is_screened = case.model in ("histogram", *LIBRARIES) and case.nesting in _PIPELINES
    clock.tick, before = 0.012 if is_screened else 0.06, repr(setup.model)
    search = NewuoaBudgetSearchCV(
        setup.model,
        setup.space,
        time_budget=10,
        scoring=setup.scoring,
        cv=setup.cv if case.race else "auto",
        initial_points=setup.results,
        ensemble_size="auto" if case.ensemble else 1,
        checkpoint=path if case.resumed else None,
        n_jobs=2 if case.two_jobs else None,
        random_state=0,
    )
    earlier = setup.fit(search).cv_results_["params"] if case.resumed else []
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("error", FitFailedWarning)
        warnings.filterwarnings("always", "time_budget=10 leaves no time for a fit on all")
        search.fit(features, target, **setup.arguments)

    np.testing.assert_array_equal(features.toarray() if sparse.issparse(features) else features, X)
    assert repr(setup.model) == before
    assert repr(search.cv_results_["params"][: len(earlier)]) == repr(earlier)
    assert ("Boosters were stopped early" in " ".join(str(search.summary()).split())) == is_screened
    check_the_model(setup, search, has_all_rows=not given)
    check_the_plain_params(setup, search, not given and (not case.stops or is_screened))


def check_the_model(setup, search, has_all_rows=True):
    """It has learnt the target, is made of the user's classes, and averages its members."""
    predicted, best, truth = (
        setup.predict(search),
        search.best_estimator_,
        TARGETS[setup.case[2]][0],
    )
    if setup.names is None:
        assert np.mean((predicted - truth) ** 2) < 0.5 * truth.var()
    elif setup.case.scoring == "ranks":  # a few rounds may rank well
        assert get_scorer("roc_auc")(search, *setup.data()) > 0.85
    else:
        assert np.mean(predicted == truth) > 0.75
    is_ensemble = type(best) is not type(setup.model)
    assert setup.case.ensemble or not is_ensemble
    for member in best.estimators_ if is_ensemble else [best]:
        assert type(member) is type(setup.model)
        assert b"newuoa" not in pickle.dumps(member)
    if is_ensemble:
        assert search.ensemble_score_ >= search.best_score_ - 1e-5
    if is_ensemble and setup.names is None:
        each = [setup.predict(member) for member in best.estimators_]
        assert_close(predicted, np.average(each, axis=0, weights=search.ensemble_weights_))
    assert_close(setup.predict(pickle.loads(pickle.dumps(search))), predicted)
    if has_all_rows and not (setup.case.stops or setup.arguments):
        assert_close(setup.predict(clone(best).fit(*setup.data())), predicted)
    summary = " ".join(str(search.summary(*setup.data(), compare_with=best)).split())
    assert "Best setting" in summary
    assert "There is no difference" in summary
    assert not re.search("too good|mislead|rewards|gives the target away", summary)


def check_the_plain_params(setup, search, has_seen_all_rows):
    """They rebuild each member. A wrapper's copies of a booster get the mean of their rounds."""
    case, best = setup.case, search.best_estimator_
    members = [best] if type(best) is type(setup.model) else best.estimators_
    settings = getattr(search, "ensemble_params_", [search.final_params_])
    if case.auto and not case.compared:
        settings = json.loads(json.dumps(settings))
    has_copies = case.stops and case.nesting in ("calibrated", "one-vs-rest", "multi-output")
    arguments = {name: value for name, value in setup.arguments.items() if name != "groups"}
    for params, member in zip(settings, members, strict=True):
        rebuilt = clone(setup.model).set_params(**params).fit(*setup.data(), **arguments)
        if has_seen_all_rows and not has_copies:
            assert_close(setup.predict(rebuilt), setup.predict(member))
        elif case.scoring == "ranks" and hasattr(member, "predict_proba"):  # its labels may be poor
            ranks = [m.predict_proba(setup.data()[0])[:, -1] for m in (rebuilt, member)]
            assert np.corrcoef(ranks)[0, 1] > 0.7
        else:
            assert np.corrcoef([setup.predict(m).ravel() for m in (rebuilt, member)])[0, 1] > 0.7


def check_that_only_the_rows_matter(setup, search):
    """Not the names of the classes, the container, the jobs, a resume or the sharing of steps."""
    plain = setup.plainest()
    expected = plain.fit(plain.search(share_steps=False))
    assert_close(fold_scores(search), fold_scores(expected))
    assert_close(setup.predict(search), plain.predict(expected))


def check_against_grid_search(setup, search):
    grid = [{name: [v] for name, v in params.items()} for params in search.cv_results_["params"]]
    options = {"cv": setup.cv, "scoring": setup.scoring, "refit": False, "error_score": "raise"}
    plain = setup.plainest()  # scikit-learn's scorers misread CatBoost's order of classes
    expected = fold_scores(plain.fit(GridSearchCV(plain.model, grid, **options)))
    found = fold_scores(search)
    ran = ~np.isnan(found) if setup.case.race else slice(None)
    assert_close(found[ran], expected[ran])


def check_against_stopping_by_hand(setup, search):
    plain, arguments = setup.plainest(), dict(setup.arguments)
    groups = arguments.pop("groups", None)
    options = {"scoring": setup.scoring, "error_score": "raise", "groups": groups}
    stops_on = SCORINGS[setup.case.scoring][setup.names is None]
    if setup.case.metadata == "routed":
        stops_on = stops_on or ("accuracy" if setup.names else "r2")
    folds = list(setup.cv.split(X, groups=groups))
    for params, found in zip(search.cv_results_["params"], fold_scores(search).T, strict=True):
        scores = plain_scores(
            plain.model, params, folds, plain.data, arguments, stops_on, **options
        )
        ran = ~np.isnan(found) if setup.case.race else slice(None)
        assert_close(found[ran], np.array(list(scores.values()))[ran])


def test_the_cases_cover_every_possible_pair():
    covered = set().union(*map(pairs_of, CASES))
    assert set().union(*map(pairs_of, possible_cases(20_000, seed=1))) <= covered
