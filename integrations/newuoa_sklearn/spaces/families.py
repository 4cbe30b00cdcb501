"""The families of models that have a ready-made space. The boosters have a module of their own.

To add a family, add a row to `FAMILIES`. No library is imported: a class goes by its name, or by
that of a base class.

The ranges are narrowed from those of TabArena (Erickson and others), FLAML (Wang and others),
auto-sklearn (Feurer and others), and Probst, Boulesteix and Bischl, "Tunability". A family without
learnt starts tries the middle of its ranges after its own settings, so that should be good too.
"""

from __future__ import annotations

import math
from typing import Any

from newuoa_tune.space.dimensions import Integer, Real

from .booster_families import BOOSTER_FAMILIES
from .cost_formulas import forest, network
from .family import Family, ReadyRange, count_range, feature_share, log_range
from .located_model import LocatedModel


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


_CRITERION = ReadyRange("criterion", ["gini", "entropy"], lambda s: s["criterion"] == "gini")
_L1_RATIO = ReadyRange("l1_ratio", Real(0.05, 0.95), _mixes_penalties)
_KERNEL = [
    ReadyRange(
        "C",
        lambda s: log_range(0.1, 1000, s.spread / s.weight),
        lambda s: s["kernel"] in ("rbf", "sigmoid"),
        unit=lambda s: s.spread / s.mean_weight,
    ),
    # Other kernels are not bounded, and libsvm takes very long on large values.
    ReadyRange(
        "C",
        lambda s: log_range(1e-3, 10, s.spread / max(s.variance, 1) / s.weight),
        lambda s: s["kernel"] == "linear",
    ),
    ReadyRange("C", lambda s: log_range(0.01, 30, s.spread / s.weight)),
    ReadyRange(
        "gamma",
        lambda s: log_range(0.003, 30, 1 / (s.columns * s.variance)),
        lambda s: s["kernel"] == "rbf",
        unit=lambda s: 1 / (s.columns * s.variance),
    ),
    ReadyRange(
        "gamma",
        lambda s: log_range(0.03, 2, 1 / (s.columns * s.mean_square)),
        lambda s: s["kernel"] in ("poly", "sigmoid"),
    ),
    ReadyRange("coef0", Real(0, 1), lambda s: s["kernel"] == "poly"),
    ReadyRange("epsilon", lambda s: log_range(0.003, 1, s.spread), unit=lambda s: s.spread),
]

FAMILIES = [
    *BOOSTER_FAMILIES,
    Family(
        "sklearn",
        "RandomForestClassifier RandomForestRegressor ExtraTreesClassifier ExtraTreesRegressor",
        [
            ReadyRange("max_features", lambda s: log_range(min(0.1, s.columns**-0.5), 1)),
            ReadyRange("min_samples_leaf", count_range(1, 100, 15)),
            # With weights, this is a share of their sum, and not of the rows.
            ReadyRange(
                "max_samples",
                Real(0.4, 1),
                lambda s: s["bootstrap"] and s.least_rows > 25 and s.weight == 1,
            ),
            _CRITERION,
        ],
        {"max_features": feature_share},
        forest,
        lambda s: "extra_trees" if s.is_a("ExtraTrees") else "random_forest",
    ),
    Family(
        "sklearn",
        "DecisionTreeClassifier DecisionTreeRegressor",
        [
            ReadyRange("max_depth", Integer(2, 30, log=True)),
            ReadyRange("min_samples_leaf", count_range(1, 200, 8)),
            ReadyRange(
                "ccp_alpha",
                lambda s: log_range(1e-5, 0.03, _impurity(s)),
                lambda s: s["criterion"] != "poisson",
            ),
            _CRITERION,
        ],
    ),
    Family(
        "sklearn",
        "SVC SVR NuSVC NuSVR",
        _KERNEL,
        {"gamma": _gamma},
        starts=lambda s: "svm" if s.get("kernel", "rbf") == "rbf" else None,
    ),
    Family(
        "sklearn",
        "LinearSVC LinearSVR",
        [
            ReadyRange("C", lambda s: log_range(1e-4, 100, s.spread / s.weight)),
            ReadyRange("epsilon", lambda s: log_range(0.003, 1, s.spread)),
        ],
    ),
    Family(
        "sklearn",
        "LogisticRegression",
        [
            # From scikit-learn 1.10, alpha is 1 / C.
            ReadyRange(
                "C",
                lambda s: log_range(1e-4, 1e4, 1 / s.weight),
                lambda s: _is_penalised(s) and s["C"] != "deprecated",
            ),
            ReadyRange(
                "alpha",
                lambda s: log_range(1e-4, 1e4, s.weight),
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
                lambda s: log_range(1e-4 * min(s.variance, 1), 30 * s.rows * s.variance, s.weight),
            )
        ],
    ),
    Family(
        "sklearn",
        "Lasso ElasticNet",
        [
            ReadyRange(
                "alpha",
                lambda s: log_range(
                    1e-4 * min(s.variance, 1) ** 0.5, 2 * s.variance**0.5, s.spread
                ),
            ),
            _L1_RATIO,
        ],
    ),
    Family(
        "sklearn",
        "SGDClassifier SGDRegressor",
        [
            ReadyRange("alpha", log_range(1e-7, 1), _is_penalised),
            _L1_RATIO,
            ReadyRange(
                "eta0",
                lambda s: log_range(0.01, 5, s["eta0"]),
                lambda s: s["learning_rate"] != "optimal" and s["eta0"] > 0,
            ),
            ReadyRange(
                "epsilon",
                lambda s: log_range(0.01, 2, s.spread),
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
            ReadyRange("alpha", log_range(1e-5, 10)),
            ReadyRange("learning_rate_init", log_range(3e-4, 0.1), lambda s: s["solver"] == "adam"),
            # Plain steps diverge on a squared error.
            ReadyRange(
                "learning_rate_init",
                lambda s: log_range(1e-4, 0.3 if s.is_classifier else 1e-3),
                lambda s: s["solver"] == "sgd",
            ),
            ReadyRange("activation", ["relu", "tanh"], lambda s: s["activation"] == "relu"),
        ],
        cost=network,
        starts=lambda s: "mlp" if s["solver"] == "adam" else None,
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
]

_BY_CLASS = {(f.library, name): f for f in FAMILIES for name in f.classes.split()}


def family_of(model: Any) -> Family | None:
    """The family of the model's class, or else of its nearest base class that has one."""
    keys = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(model).__mro__)
    return next((_BY_CLASS[key] for key in keys if key in _BY_CLASS), None)
