"""What is known of each family of models: its ranges, its defaults and its cost.

To add a family, add a row to `FAMILIES`. No library is imported: a class goes by its name, or by
that of a base class.

The ranges are narrowed from those of TabArena (Erickson and others), FLAML (Wang and others),
auto-sklearn (Feurer and others), and Probst, Boulesteix and Bischl, "Tunability". The middle of the
ranges is tried right after the estimator's own settings, so it should be a good setting too.

A checkpoint of version 2 holds only digests of its ranges, and finds them again in this table. So
when you change a range, keep the old one after the new one, where it applies to no new search.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from newuoa_tune.space.dimensions import Integer, Real

from .cost_formulas import ModelSettings, boosting, forest, network
from .located_model import LocatedModel


@dataclass(frozen=True)
class ReadyRange:
    """A parameter to tune."""

    name: str
    """If the user has set an alias that overrides it, that alias is tuned."""
    values: Any
    """Anything that a space takes, or a function that makes it from a `LocatedModel`."""
    when: Callable[[LocatedModel], bool] = lambda located: True


@dataclass(frozen=True)
class Family:
    library: str
    classes: str
    ranges: Sequence[ReadyRange]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The number that None or a word stands for, or a function of a `LocatedModel` that estimates
    it. A booster's are known to its adapter."""
    cost: Callable[[ModelSettings], float] | None = None
    """How the time of a fit grows with the settings, if it does so by much."""


def _log(low: float, high: float, scale: float = 1.0) -> Real:
    """The ends are rounded, so that they read well and do not move with the last digit of data."""
    return Real(float(f"{low * scale:.0e}"), float(f"{high * scale:.0e}"), log=True)


def _count(low: int, high: int, rows_each: int) -> Callable[[LocatedModel], Integer]:
    """A count that stops where each would have fewer than so many training rows."""
    return lambda s: Integer(low, max(min(high, s.rows // rows_each), 2 * low), log=True)


def _neighbours(s: LocatedModel) -> Integer:
    return Integer(1, max(min(100, s.rows // 3, s.least_rows), 1), log=True)


def _gamma(s: LocatedModel) -> float:
    return 1 / (s.columns * (1.0 if s["gamma"] == "auto" else s.variance))


def _is_penalised(s: LocatedModel) -> bool:
    return s.get("penalty", "l2") is not None and s["C"] != math.inf and s["alpha"] != 0


def _mixes_penalties(s: LocatedModel) -> bool:
    if s.get("penalty", "deprecated") != "deprecated":
        return s["penalty"] == "elasticnet"
    return _is_penalised(s) and 0 < (s["l1_ratio"] or 0) < 1


def _impurity(s: LocatedModel) -> float:
    return s.spread ** (1 if s["criterion"] == "absolute_error" else 2)


def _feature_share(s: LocatedModel) -> float:
    count = {"sqrt": math.sqrt, "log2": math.log2}.get(s["max_features"], float)(s.columns)
    return max(count, 1) / s.columns


def _has_trees(s: LocatedModel) -> bool:
    return s["booster"] != "gblinear"


def _bags(s: LocatedModel) -> bool:
    """LightGBM's GOSS samples rows in its own way, and its forest has been told how."""
    return not {s["boosting_type"], s["data_sample_strategy"]} & {"goss", "rf"}


def _penalty(s: LocatedModel) -> Real:
    """It is added to a leaf's sum of weights."""
    return _log(0.01, 100, s.weight)


def _counts_rounds(s: LocatedModel) -> bool:
    return not s.stops_early


_RATE = _log(0.01, 0.3)
_ROUNDS = Integer(30, 400, log=True)
_ROW_SHARE, _COLUMN_SHARE = Real(0.5, 1), Real(0.3, 1)
_CRITERION = ReadyRange("criterion", ["gini", "entropy"], lambda s: s["criterion"] == "gini")
_L1_RATIO = ReadyRange("l1_ratio", Real(0.05, 0.95), _mixes_penalties)
_KERNEL = [
    ReadyRange(
        "C",
        lambda s: _log(0.1, 1000, s.spread / s.weight),
        lambda s: s["kernel"] in ("rbf", "sigmoid"),
    ),
    # Other kernels are not bounded, and libsvm takes very long on large values.
    ReadyRange(
        "C",
        lambda s: _log(1e-3, 10, s.spread / max(s.variance, 1) / s.weight),
        lambda s: s["kernel"] == "linear",
    ),
    ReadyRange("C", lambda s: _log(0.01, 30, s.spread / s.weight)),
    ReadyRange(
        "gamma",
        lambda s: _log(0.003, 30, 1 / (s.columns * s.variance)),
        lambda s: s["kernel"] == "rbf",
    ),
    ReadyRange(
        "gamma",
        lambda s: _log(0.03, 2, 1 / (s.columns * s.mean_square)),
        lambda s: s["kernel"] in ("poly", "sigmoid"),
    ),
    ReadyRange("coef0", Real(0, 1), lambda s: s["kernel"] == "poly"),
    ReadyRange("epsilon", lambda s: _log(0.003, 1, s.spread)),
]
_BOOSTED_TREES = [
    ReadyRange("max_depth", Integer(2, 10), _has_trees),
    ReadyRange(
        "min_child_weight",
        lambda s: _log(0.01, 10, s.weight * (1 if s.is_classifier else 10)),
        _has_trees,
    ),
    ReadyRange("subsample", _ROW_SHARE, _has_trees),
    ReadyRange("colsample_bytree", _COLUMN_SHARE, _has_trees),
    ReadyRange("reg_lambda", _log(0.01, 100), lambda s: not _has_trees(s)),
    ReadyRange("reg_lambda", _penalty),
]

# Of ranges with one name, the first that applies counts. One that the class lacks is passed over.
FAMILIES = [
    Family(
        "sklearn",
        "HistGradientBoostingClassifier HistGradientBoostingRegressor",
        [
            ReadyRange("learning_rate", _RATE),
            ReadyRange("max_iter", _ROUNDS, lambda s: s["early_stopping"] is not True),
            ReadyRange("max_leaf_nodes", _count(3, 256, 8)),
            ReadyRange("min_samples_leaf", _count(2, 100, 6)),
            ReadyRange("max_features", _COLUMN_SHARE),
            ReadyRange("l2_regularization", _penalty),
        ],
        cost=boosting,
    ),
    Family(
        "sklearn",
        "GradientBoostingClassifier GradientBoostingRegressor",
        [
            ReadyRange("learning_rate", _RATE),
            ReadyRange("n_estimators", _ROUNDS, lambda s: s["n_iter_no_change"] is None),
            ReadyRange("max_depth", Integer(1, 8)),
            ReadyRange("min_samples_leaf", _count(1, 100, 10)),
            ReadyRange("subsample", _ROW_SHARE),
            ReadyRange("max_features", Real(0.1, 1)),
        ],
        {"max_features": _feature_share},
        boosting,
    ),
    Family(
        "sklearn",
        "RandomForestClassifier RandomForestRegressor ExtraTreesClassifier ExtraTreesRegressor",
        [
            ReadyRange("max_features", lambda s: _log(min(0.1, s.columns**-0.5), 1)),
            ReadyRange("min_samples_leaf", _count(1, 100, 15)),
            # With weights, this is a share of their sum, and not of the rows.
            ReadyRange(
                "max_samples",
                Real(0.4, 1),
                lambda s: s["bootstrap"] and s.least_rows > 25 and s.weight == 1,
            ),
            _CRITERION,
        ],
        {"max_features": _feature_share},
        forest,
    ),
    Family(
        "sklearn",
        "DecisionTreeClassifier DecisionTreeRegressor",
        [
            ReadyRange("max_depth", Integer(2, 30, log=True)),
            ReadyRange("min_samples_leaf", _count(1, 200, 8)),
            ReadyRange(
                "ccp_alpha",
                lambda s: _log(1e-5, 0.03, _impurity(s)),
                lambda s: s["criterion"] != "poisson",
            ),
            _CRITERION,
        ],
    ),
    Family("sklearn", "SVC SVR NuSVC NuSVR", _KERNEL, {"gamma": _gamma}),
    Family(
        "sklearn",
        "LinearSVC LinearSVR",
        [
            ReadyRange("C", lambda s: _log(1e-4, 100, s.spread / s.weight)),
            ReadyRange("epsilon", lambda s: _log(0.003, 1, s.spread)),
        ],
    ),
    Family(
        "sklearn",
        "LogisticRegression",
        [
            # From scikit-learn 1.10, alpha is 1 / C.
            ReadyRange(
                "C",
                lambda s: _log(1e-4, 1e4, 1 / s.weight),
                lambda s: _is_penalised(s) and s["C"] != "deprecated",
            ),
            ReadyRange(
                "alpha",
                lambda s: _log(1e-4, 1e4, s.weight),
                lambda s: _is_penalised(s) and s["C"] == "deprecated",
            ),
            _L1_RATIO,
        ],
    ),
    Family(
        "sklearn",
        "Ridge RidgeClassifier",
        [
            ReadyRange(
                "alpha",
                lambda s: _log(1e-4 * min(s.variance, 1), 30 * s.rows * s.variance, s.weight),
            )
        ],
    ),
    Family(
        "sklearn",
        "Lasso ElasticNet",
        [
            ReadyRange(
                "alpha",
                lambda s: _log(1e-4 * min(s.variance, 1) ** 0.5, 2 * s.variance**0.5, s.spread),
            ),
            _L1_RATIO,
        ],
    ),
    Family(
        "sklearn",
        "SGDClassifier SGDRegressor",
        [
            ReadyRange("alpha", _log(1e-7, 1), _is_penalised),
            _L1_RATIO,
            ReadyRange(
                "eta0",
                lambda s: _log(0.01, 5, s["eta0"]),
                lambda s: s["learning_rate"] != "optimal" and s["eta0"] > 0,
            ),
            ReadyRange(
                "epsilon",
                lambda s: _log(0.01, 2, s.spread),
                lambda s: s["loss"] == "huber" or "epsilon" in s["loss"],
            ),
        ],
    ),
    Family(
        "sklearn",
        "KNeighborsClassifier KNeighborsRegressor",
        [
            ReadyRange("n_neighbors", _neighbours),
            ReadyRange("weights", ["uniform", "distance"], lambda s: s["weights"] == "uniform"),
            ReadyRange(
                "p",
                [1, 2],
                lambda s: (s["metric"], s["p"], s["metric_params"]) == ("minkowski", 2, None),
            ),
        ],
    ),
    Family(
        "sklearn",
        "MLPClassifier MLPRegressor",
        [
            ReadyRange(
                "hidden_layer_sizes",
                lambda s: (Integer(16, 256, log=True),) * s.layers,
                lambda s: s.layers > 0,
            ),
            ReadyRange("alpha", _log(1e-5, 10)),
            ReadyRange("learning_rate_init", _log(3e-4, 0.1), lambda s: s["solver"] == "adam"),
            # Plain steps diverge on a squared error.
            ReadyRange(
                "learning_rate_init",
                lambda s: _log(1e-4, 0.3 if s.is_classifier else 1e-3),
                lambda s: s["solver"] == "sgd",
            ),
            ReadyRange("activation", ["relu", "tanh"], lambda s: s["activation"] == "relu"),
        ],
        cost=network,
    ),
    # The share of features to keep has no sensible default, so it is tuned unless the user set it.
    Family(
        "sklearn",
        "SelectPercentile",
        [
            ReadyRange(
                "percentile",
                lambda s: Integer(min(max(10, 100 // s.columns + 1), 100), 100),
                lambda s: s["percentile"] == 10,
            )
        ],
    ),
    Family(
        "lightgbm",
        "LGBMClassifier LGBMRegressor",
        [
            ReadyRange("learning_rate", _RATE),
            ReadyRange("n_estimators", _ROUNDS, _counts_rounds),
            ReadyRange("num_leaves", _count(3, 256, 8)),
            ReadyRange("min_child_samples", _count(2, 100, 6)),
            ReadyRange("subsample", _ROW_SHARE, _bags),
            ReadyRange("subsample_freq", [1], lambda s: _bags(s) and not s["subsample_freq"]),
            ReadyRange("colsample_bytree", _COLUMN_SHARE),
            ReadyRange("reg_lambda", _penalty),
        ],
        cost=boosting,
    ),
    Family(
        "xgboost", "XGBRFClassifier XGBRFRegressor", _BOOSTED_TREES, cost=partial(boosting, depth=6)
    ),
    Family(
        "xgboost",
        "XGBClassifier XGBRegressor",
        [
            ReadyRange("learning_rate", _RATE),
            ReadyRange("n_estimators", _ROUNDS, _counts_rounds),
            *_BOOSTED_TREES,
        ],
        cost=partial(boosting, depth=6),
    ),
    Family(
        "catboost",
        "CatBoostClassifier CatBoostRegressor",
        [
            ReadyRange("learning_rate", _RATE),
            ReadyRange("iterations", Integer(100, 1000, log=True), _counts_rounds),
            ReadyRange("depth", Integer(3, 8)),
            ReadyRange("l2_leaf_reg", _log(0.3, 30)),
            ReadyRange("random_strength", Real(0, 2)),
        ],
        cost=partial(boosting, depth=6, rounds=1000),
    ),
]

_BY_CLASS = {(f.library, name): f for f in FAMILIES for name in f.classes.split()}


def family_of(model: Any) -> Family | None:
    """The family of the model's class, or else of its nearest base class that has one."""
    keys = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(model).__mro__)
    return next((_BY_CLASS[key] for key in keys if key in _BY_CLASS), None)
