"""Searches of pipelines that are built at random, against a plain loop and against themselves.

NEWUOA_CASES=0:3000 python -m pytest -n 2 -m "" tests/generative    # more than the usual sample
"""

import copy
import os
import random
import warnings

import numpy as np
import pytest
from awkward_parts import (
    FEATURES,
    LABELS,
    EditsLists,
    OwnFit,
    ReusesABuffer,
    random_pipeline,
    random_steps,
)
from booster_support import LIBRARIES, booster, stopping
from joblib import parallel_config
from plain_loop import plain_scores
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from newuoa_sklearn.digests.version3 import exact_digest
from newuoa_tune import NewuoaSearchCV, Real

SEEDS = range(*map(int, os.environ.get("NEWUOA_CASES", "0:60").split(":")))
OFFSETS = {"lightgbm": "init_score", "xgboost": "base_margin", "catboost": "baseline"}
ROWS = 120


def own_scorer(model, X, y, sample_weight=None):
    """It asks twice, as a scorer that mixes two metrics does."""
    first, second = (np.ravel(model.predict(copy.deepcopy(X))) for _ in range(2))
    y = np.ravel(np.asarray(y))
    errors = (first - y) ** 2 + abs(second - y) if y.dtype.kind == "f" else first != y
    return -np.average(errors, weights=sample_weight)


class Case:
    """All that a user would write, drawn from a seed."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.classes = rng.choice([0, 0, 2, 2, 3])
        self.family = rng.choice(["linear", "linear", "histogram", *LIBRARIES])
        self.stops = self.family in LIBRARIES and rng.random() < 0.7
        self._draw_data(np.random.default_rng(seed))
        self._draw_model()
        self._draw_options(seed)

    def _draw_data(self, numbers):
        rng, self.X = self.rng, numbers.normal(size=(ROWS, 4))
        self.y = self.X @ [2, 1, 0.5, 0] + numbers.normal(size=ROWS)
        if self.classes:
            names = [[0, 1, 2], [1, 2, 5], ["no", "yes", "ça"], [False, True]]
            names = rng.choice(names[: 1 if self.family == "xgboost" else 6 - self.classes])
            self.y = np.array(names)[np.digitize(self.y, [[0], [-1, 1]][self.classes - 2])]
        self.features = rng.choice(list(FEATURES))
        takes_categories = self.classes and self.family != "catboost"
        takes_categories = takes_categories and self.y.dtype != bool  # imbalanced-learn loses them
        self.labels = rng.choice([n for n in LABELS if takes_categories or "categor" not in n])
        self.weights, self.offset = numbers.uniform(0.2, 3, ROWS), numbers.normal(size=ROWS)
        self.groups = numbers.integers(30, size=ROWS) if rng.random() < 0.2 else None

    def _draw_model(self):
        rng, kind = self.rng, "Classifier" if self.classes else "Regressor"
        space = {"learning_rate": Real(0.1, 0.6)}
        if self.family == "linear":
            model = LogisticRegression() if self.classes else Ridge(copy_X=rng.random() < 0.5)
            space = {"C" if self.classes else "alpha": Real(0.1, 10, log=True)}
        elif self.family == "histogram":
            make = HistGradientBoostingClassifier if self.classes else HistGradientBoostingRegressor
            model = make(max_iter=6, early_stopping=rng.random() < 0.5, random_state=0, max_bins=16)
        else:
            model = (stopping if self.stops else booster)(
                self.family, kind, n_estimators=12, max_depth=2
            )
        self.prefix, self.wrapper, self.has_resampler = "", "", False
        self.layers = rng.choice(["p", "p", "p", "pp", "wp", "pw", "w", ""])  # from the inside
        for layer in self.layers:
            if layer == "p":
                model, more, prefix = self._pipeline(model)
            else:
                (model, prefix), more = self._wrapper(model), {}
                self.wrapper = type(model).__name__
            space = {prefix + name: values for name, values in space.items()}
            space |= {name: values for name, values in more.items() if rng.random() < 0.4}
            self.prefix = prefix + self.prefix if layer == "p" else ""
        if self.features == "lists" and not self.wrapper and rng.random() < 0.5:
            model = Pipeline([("edit", EditsLists()), ("rest", model)])
            space, self.prefix = {f"rest__{n}": v for n, v in space.items()}, f"rest__{self.prefix}"
        self.model, self.space = model, space

    def _pipeline(self, model):
        steps, kind = random_steps(self.rng, 2), self.rng.choice([*[Pipeline] * 5, OwnFit])
        if self.stops:  # its validation rows would overwrite its training rows
            steps = [pair for pair in steps if not isinstance(pair[0], ReusesABuffer)]
        if self.classes and self.rng.random() < 0.15:
            imblearn, self.has_resampler = pytest.importorskip("imblearn"), True
            steps = [pair for pair in steps if not isinstance(pair[0], Pipeline)]
            steps.append((imblearn.over_sampling.RandomOverSampler(random_state=0), {}))
            kind = imblearn.pipeline.Pipeline
        return random_pipeline(self.rng, steps, model, kind)

    def _wrapper(self, model):
        if not self.classes:
            return TransformedTargetRegressor(model, transformer=StandardScaler()), "regressor__"
        wrapper = self.rng.choice([OneVsRestClassifier, lambda m: CalibratedClassifierCV(m, cv=2)])
        return wrapper(model), "estimator__"

    def _draw_options(self, seed):
        rng, self.arguments = self.rng, {}
        names = ["r2", "neg_mean_absolute_error"]
        if self.classes:
            names = ["neg_log_loss", "roc_auc" if self.classes == 2 else "accuracy"]
        rng.shuffle(names)
        scoring = rng.choice([None, names[0], names[0], names, own_scorer])
        self.stops_on = names[0] if scoring in (names, names[0]) else None
        wraps_pipeline = self.layers == "pw"
        takes_weights = not (
            self.has_resampler or (self.wrapper and (self.classes or wraps_pipeline))
        )
        if rng.random() < 0.3 and takes_weights:
            self.arguments[f"{self.prefix}sample_weight"] = rng.choice([np.array, list])(
                self.weights
            )
        self.has_offset = (
            self.family in LIBRARIES and not self.classes and rng.random() < 0.15 and takes_weights
        )
        if self.has_offset:
            self.arguments[self.prefix + OFFSETS[self.family]] = self.offset
        self.cv = rng.choice([KFold(3), ShuffleSplit(2, test_size=0.3, random_state=seed)])
        self.cv = self.cv if self.groups is None else GroupKFold(3)
        self.scored = {"scoring": scoring, "return_train_score": rng.random() < 0.4}
        self.options = {
            **{"n_iter": 4, "cv": self.cv, "random_state": seed, "error_score": "raise"},
            **{"race": rng.random() < 0.3, "ensemble_size": rng.choice([1, 1, 3]), "batch_size": 2},
            **{
                "refit": names[0] if scoring is names else True,
                "refit_all_rows": rng.random() < 0.3,
            },
        }

    def data(self):
        return FEATURES[self.features](self.X.copy()), LABELS[self.labels](self.y.copy())

    def search(self, data=None, **options):
        search = NewuoaSearchCV(self.model, self.space, **self.options | self.scored | options)
        groups = {} if self.groups is None else {"groups": self.groups}
        return search.fit(*data or self.data(), **self.arguments, **groups)

    def plain(self, params):
        folds = list(self.cv.split(self.X, groups=self.groups))
        stops_on = self.stops and self.stops_on
        arguments = {n: v for n, v in self.arguments.items() if v is not self.offset}
        options = self.scored | {"error_score": "raise"}
        return plain_scores(
            self.model, params, folds, self.data, arguments, stops_on, self.groups, **options
        )


@pytest.fixture(params=[pytest.param(s, marks=[pytest.mark.slow] * (s >= 15)) for s in SEEDS])
def case(request):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", ".*(stale scores|a member has raised|refit_all_rows:)")
        warnings.filterwarnings(
            "error", ".*(exact copy|cv now gives|cv tests on|wrong predictions)"
        )
        case = Case(request.param)
        try:
            case.plain({})
        except Exception as error:
            pytest.skip(f"scikit-learn cannot fit it either: {error!r:.100}")
        yield case


def scores_of(search):
    return {key: column for key, column in search.cv_results_.items() if key.startswith("split")}


def test_a_search_agrees_with_a_plain_loop_and_with_itself(case, path):
    if case.has_offset and case.scored["scoring"] is not own_scorer:
        with pytest.raises(ValueError, match=f"^{OFFSETS[case.family]} is added"):
            case.search()
        return
    data, before = case.data(), exact_digest(case.model)
    search = case.search(data)
    assert exact_digest(case.model) == before
    for given, fresh in zip(data, case.data(), strict=True):
        assert repr(np.asarray(getattr(given, "A", given)).tolist()) == repr(
            np.asarray(getattr(fresh, "A", fresh)).tolist()
        )
    for row, params in enumerate([] if case.has_offset else search.cv_results_["params"]):
        for key, expected in case.plain(params).items():
            if not (case.options["race"] and np.isnan(search.cv_results_[key][row])):
                assert search.cv_results_[key][row] == pytest.approx(expected, 1e-6, 1e-6), (
                    row,
                    key,
                )

    case.search(n_iter=case.rng.randint(1, 3), checkpoint=path)
    with parallel_config("threading"):
        other = case.search(
            checkpoint=path, n_jobs=case.rng.choice([1, 3]), share_steps=case.rng.random() < 0.5
        )
    np.testing.assert_allclose(
        [*scores_of(other).values()], [*scores_of(search).values()], 1e-6, 1e-6
    )
    assert other.best_index_ == search.best_index_
    first, second = (np.ravel(s.predict(case.data()[0])) for s in (search, other))
    assert first == pytest.approx(second, 1e-5, 1e-5) if not case.classes else all(first == second)
    assert "Best setting" in str(search.summary())
