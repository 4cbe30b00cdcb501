"""The families of gradient boosting."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from newuoa_tune.space.dimensions import Integer, Real

from .cost_formulas import boosting
from .family import Family, ReadyRange, count_range, feature_share, log_range
from .located_model import LocatedModel

_LARGE = 30_000  # training rows, from which larger trees are tried
_MANY_ROWS = 5000  # from which a screened booster takes the starts that were learnt for that
_MOST_ONE_HOT = 4096
_FEWEST_BINS = 31
_ROWS_PER_BIN = 3


def _is_large(s: LocatedModel) -> bool:
    return s.rows >= _LARGE


def _has_trees(s: LocatedModel) -> bool:
    return s["booster"] != "gblinear"


def _bags(s: LocatedModel) -> bool:
    """LightGBM's GOSS samples rows in its own way, and its forest has been told how."""
    return not {s["boosting_type"], s["data_sample_strategy"]} & {"goss", "rf"}


def _counts_rounds(s: LocatedModel) -> bool:
    return not (s.stops_early or s.is_screened)


def _has_categories(s: LocatedModel) -> bool:
    return _has_trees(s) and s.has_categories


def _makes_bins(s: LocatedModel) -> bool:
    """Whether their number matters, and is free. A GPU sets limits of its own."""
    is_binned = _has_trees(s) and s["tree_method"] != "exact" and s["max_bin_by_feature"] is None
    is_on_cpu = str(s["device"] or s["task_type"] or "cpu").lower() == "cpu"
    return is_binned and is_on_cpu and s.most_values > _FEWEST_BINS


def _bins(usual: int, most: int) -> Callable[[LocatedModel], Any]:
    """More than the usual number need a column with that many values, and rows to fill them.

    Screening takes only a few numbers, so that the rows are binned only a few times.
    """

    def values(s: LocatedModel) -> Any:
        high = max(min(s.rows // _ROWS_PER_BIN, most) if s.most_values > usual else 0, usual)
        if s.is_screened:
            return sorted({usual // 4, usual, min(4 * usual + 3, high), high})
        return Integer(_FEWEST_BINS, high, log=True)

    return values


def _unless_set(name: str, values: Any, when: Callable[[LocatedModel], bool]) -> ReadyRange:
    """A parameter that says how to treat the data. Whoever sets it has a reason."""
    return ReadyRange(name, values, lambda s: s[name] is None and when(s))


def _most(s: LocatedModel) -> int:
    """The end of a range that regularises. Screening is meant for larger tables."""
    return 300 if s.is_screened else 100


def _penalty(name: str) -> ReadyRange:
    """It is added to a leaf's sum of weights."""
    return ReadyRange(
        name,
        lambda s: log_range(1 if s.needs_penalty else 0.01, _most(s), s.weight),
        unit=lambda s: s.mean_weight,
    )


def _one_hot(low: int, high: int) -> Callable[[LocatedModel], Integer]:
    """With the rounds that screening allows, even thousands of categories may do best one-hot."""

    def values(s: LocatedModel) -> Integer:
        most = min(2 * (s.most_categories or _MOST_ONE_HOT), _MOST_ONE_HOT)
        return _counts(low, max(most, 4 * low) if s.is_screened else high)

    return values


def _starts(name: str) -> Callable[[LocatedModel], str]:
    return lambda s: f"screened_{name}" if s.is_screened and s.rows >= _MANY_ROWS else name


def _counts(low: int, high: int) -> Integer:
    return Integer(low, high, log=True)


_RATE = ReadyRange("learning_rate", log_range(0.01, 0.3), lambda s: not s.is_screened)
_ROUNDS = _counts(30, 400)
_ROW_SHARE, _COLUMN_SHARE = Real(0.5, 1), Real(0.3, 1)
_XGBOOST_TREES = [
    ReadyRange("max_depth", Integer(2, 14), lambda s: _has_trees(s) and _is_large(s)),
    ReadyRange("max_depth", Integer(2, 10), _has_trees),
    ReadyRange(
        "min_child_weight",
        lambda s: log_range(0.01, 10, s.weight * (1 if s.is_classifier else 10)),
        _has_trees,
        unit=lambda s: s.mean_weight,
    ),
    ReadyRange("subsample", _ROW_SHARE, _has_trees),
    ReadyRange("colsample_bytree", _COLUMN_SHARE, _has_trees),
    ReadyRange("reg_lambda", log_range(0.01, 100), lambda s: not _has_trees(s)),
    _penalty("reg_lambda"),
]

BOOSTER_FAMILIES = [
    Family(
        "sklearn",
        "HistGradientBoostingClassifier HistGradientBoostingRegressor",
        [
            _RATE,
            ReadyRange(
                "max_iter", _ROUNDS, lambda s: s["early_stopping"] is not True and not s.is_screened
            ),
            ReadyRange("max_leaf_nodes", _counts(3, 1024), _is_large),
            ReadyRange("max_leaf_nodes", count_range(3, 256, 8)),
            ReadyRange("min_samples_leaf", count_range(2, 100, 6)),
            ReadyRange("max_features", Real(0.1, 1)),
            ReadyRange("max_features", _COLUMN_SHARE),
            _penalty("l2_regularization"),
        ],
        cost=boosting,
        starts=_starts("histogram_boosting"),
    ),
    Family(
        "sklearn",
        "GradientBoostingClassifier GradientBoostingRegressor",
        [
            _RATE,
            ReadyRange("n_estimators", _ROUNDS, lambda s: s["n_iter_no_change"] is None),
            ReadyRange("max_depth", Integer(1, 8)),
            ReadyRange("min_samples_leaf", count_range(1, 100, 10)),
            ReadyRange("subsample", _ROW_SHARE),
            ReadyRange("max_features", Real(0.1, 1)),
        ],
        {"max_features": feature_share},
        boosting,
        lambda s: "gradient_boosting",
    ),
    Family(
        "lightgbm",
        "LGBMClassifier LGBMRegressor",
        [
            _RATE,
            ReadyRange("n_estimators", _ROUNDS, _counts_rounds),
            ReadyRange("num_leaves", _counts(3, 1024), _is_large),
            ReadyRange("num_leaves", count_range(3, 256, 8)),
            ReadyRange("min_child_samples", count_range(2, 100, 6)),
            ReadyRange("subsample", _ROW_SHARE, _bags),
            ReadyRange("subsample_freq", [1], lambda s: _bags(s) and not s["subsample_freq"]),
            ReadyRange("colsample_bytree", _COLUMN_SHARE),
            _penalty("reg_lambda"),
            _unless_set("extra_trees", [False, True], _has_trees),
            _unless_set("max_bin", _bins(255, 4095), _makes_bins),
            _unless_set("cat_smooth", lambda s: log_range(1, _most(s)), _has_categories),
            _unless_set("min_data_per_group", lambda s: _counts(2, _most(s)), _has_categories),
            _unless_set("max_cat_to_onehot", _one_hot(4, 64), _has_categories),
        ],
        cost=boosting,
        starts=_starts("lightgbm"),
    ),
    Family(
        "xgboost", "XGBRFClassifier XGBRFRegressor", _XGBOOST_TREES, cost=partial(boosting, depth=6)
    ),
    Family(
        "xgboost",
        "XGBClassifier XGBRegressor",
        [
            _RATE,
            ReadyRange("n_estimators", _ROUNDS, _counts_rounds),
            *_XGBOOST_TREES,
            _unless_set("max_bin", _bins(256, 2048), _makes_bins),
            _unless_set("max_cat_to_onehot", _one_hot(4, 256), _has_categories),
        ],
        cost=partial(boosting, depth=6),
        starts=lambda s: _starts("xgboost")(s) if _has_trees(s) else None,
    ),
    Family(
        "catboost",
        "CatBoostClassifier CatBoostRegressor",
        [
            _RATE,
            ReadyRange("iterations", _counts(100, 1000), _counts_rounds),
            ReadyRange("depth", Integer(3, 10), _is_large),
            ReadyRange("depth", Integer(3, 8)),
            ReadyRange("l2_leaf_reg", log_range(0.3, 30)),
            ReadyRange("random_strength", Real(0, 2)),
            _unless_set("border_count", _bins(254, 1024), _makes_bins),
            _unless_set("one_hot_max_size", _counts(2, 64), _has_categories),
        ],
        cost=partial(boosting, depth=6, rounds=1000),
        starts=lambda s: "catboost",
    ),
]
