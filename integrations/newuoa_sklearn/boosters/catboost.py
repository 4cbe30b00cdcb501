"""CatBoost's names and conventions."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Params

from ..candidates import Boosted
from .adapter import Adapter, is_on, limits, with_callback
from .binned import Binned
from .monitor import RoundMonitor
from .trainer import Rows

_ALIASES = (
    "learning_rate eta",
    "border_count max_bin",
    "depth max_depth",
    "rsm colsample_bylevel",
    "random_seed random_state",
    "l2_leaf_reg reg_lambda",
    "iterations n_estimators num_boost_round num_trees",
    "od_wait early_stopping_rounds",
    "custom_metric custom_loss",
    "max_leaves num_leaves",
    "min_data_in_leaf min_child_samples",
    "loss_function objective",
)
_DEFAULTS = {
    **{"learning_rate": 0.03, "iterations": 1000, "depth": 6, "l2_leaf_reg": 3},
    **dict.fromkeys(["random_strength", "bagging_temperature", "rsm"], 1),
    **{"subsample": 0.8, "border_count": 254, "one_hot_max_size": 2, "alpha": 0.5},
}
_LIMITS = limits(
    shares="learning_rate subsample rsm",
    counts="iterations min_data_in_leaf leaf_estimation_iterations",
    amounts="l2_leaf_reg random_strength bagging_temperature scale_pos_weight",
) | {"depth": (1, 16), "border_count": (1, 65535), "one_hot_max_size": (0, 255)}
_METRICS = {
    "accuracy": "Accuracy",
    "balanced_accuracy": ("BalancedAccuracy", "Accuracy"),  # the latter with the class weights
    "log_loss": ("Logloss", "MultiClass"),
    "roc_auc": ("AUC", None),
    "average_precision": ("PRAUC", None),
    "f1": ("F1", None),
    "matthews_corrcoef": "MCC",
    "brier_score_loss": ("BrierScore", None),
    "mean_squared_error": "RMSE",
    "mean_absolute_error": "MAE",
    "median_absolute_error": "MedianAbsoluteError",
}
_COLUMN_LISTS = ("cat_features", "text_features", "embedding_features")
_FINER_BINNING = (
    *("feature_border_type", "per_float_feature_quantization", "nan_mode", "input_borders"),
    *("ignored_features", "class_names"),
)
_CLASS_WEIGHTS = ("class_weights", "auto_class_weights", "scale_pos_weight")
_METRIC_PERIOD = 1000
_DETECTOR = {"od_type": "None", "od_pval": 0, "use_best_model": False, "eval_fraction": 0}
"""The parameters that make it stop early, and the values that switch them off."""
_FOLLOW_THE_ROUNDS = ("learning_rate", "leaf_estimation_iterations", "max_ctr_complexity")
_SETS_THE_RATE = ("iterations", "loss_function", "l2_leaf_reg", "leaf_estimation_method")


class CatBoostAdapter(Adapter):
    library = "catboost"
    aliases = _ALIASES
    limits = _LIMITS
    defaults = _DEFAULTS
    validation_data = ("eval_set", "eval_fraction")
    queries = "group_id"
    offset = "baseline"
    threads = "thread_count"
    metrics = _METRICS
    hides_unset_parameters = True
    growth = (
        *("learning_rate", "iterations", "early_stopping_rounds", "depth", "l2_leaf_reg", "rsm"),
        *("random_strength", "bagging_temperature", "subsample", "one_hot_max_size"),
    )
    binning = ("border_count",)
    tree_size = "depth", 6
    crashes_on_polars = True

    def text_columns(self, given: Params) -> set[Any]:
        lists = (given.get(name) for name in _COLUMN_LISTS)
        return {column for each in lists if each is not None for column in each}

    def can_be_screened(self, model: Any) -> bool:
        return _takes_callbacks(model)

    def fit_monitored(
        self, model: Any, rows: Rows, monitor: RoundMonitor, binned: Binned | None
    ) -> None:
        (X, y, arguments), settings = rows, model.get_params()
        given = {n for n, value in (settings | arguments).items() if value is not None}
        if (
            binned is not None
            and self.has_library_fit(model)
            and arguments.keys() <= {"sample_weight", "eval_set"}
            and given.isdisjoint([*_COLUMN_LISTS, *_FINER_BINNING])
        ):
            if not binned:
                pool = sys.modules["catboost"].Pool(X, y, weight=arguments.get("sample_weight"))
                pool.quantize(border_count=self.read(settings, "border_count"))
                binned["training"] = pool
            X, y, arguments = binned["training"], None, {"eval_set": arguments["eval_set"]}
        if _takes_callbacks(model):
            callback = _CatBoostCallback(monitor, str(settings.get("eval_metric")))
            arguments = with_callback(model, arguments, callback)
        # A callback gets a copy of all metrics so far, which over thousands of rounds takes long.
        is_unread = given.isdisjoint(["eval_set", "eval_fraction", "metric_period"])
        period = (settings | arguments).get("verbose")
        period = period if type(period) is int and period else _METRIC_PERIOD
        with self.passing(model, {"metric_period": period} if is_unread else {}):
            model.fit(X, y, **arguments)

    def default(self, model: Any, name: str, y: Any, rows: int) -> float | None:
        if name in self.names_of("learning_rate") and y is not None:
            with suppress(Exception):  # the usual default will do for a first candidate
                return self._automatic_rate(model, np.asarray(y), rows)
        return super().default(model, name, y, rows)

    def _automatic_rate(self, model: Any, y: Any, rows: int) -> float:
        """CatBoost picks a rate from the rows, the rounds and the loss. One round reveals it."""
        own, catboost = model.get_params(), sys.modules["catboost"]
        classes = len(np.unique(y)) if is_classifier(model) else 0
        settings = {"loss_function": {0: "RMSE", 2: "Logloss"}.get(classes, "MultiClass")}
        settings |= {n: self.read(own, n) for n in _SETS_THE_RATE if self.name_in_use(own, n)}
        probe = catboost.CatBoost(settings | {"allow_writing_files": False, "thread_count": 1})
        pool = catboost.Pool(np.arange(rows)[:, None], np.arange(rows) % max(classes, 2))
        validation = pool if self.stops_early(model, {}) else None
        probe.fit(pool, eval_set=validation, silent=True, callbacks=[_FirstRoundOnly()])
        return float(f"{probe.learning_rate_:.6g}")

    def cloneable(self, settings: Params) -> Params:
        """CatBoost hands out copies of its lists, which `clone` takes for a fault."""
        names = (*_COLUMN_LISTS, "class_weights", "class_names", "ignored_features")
        return settings | {
            n: tuple(settings[n]) for n in names if isinstance(settings.get(n), list)
        }

    def is_asked_to_stop(self, model: Any, arguments: Params) -> bool:
        given = model.get_params() | arguments
        is_detecting = given.get("od_type") == "Iter" or is_on(given.get("od_pval"))
        return (
            is_detecting
            or is_on(given.get("use_best_model"))
            or super().is_asked_to_stop(model, arguments)
        )

    def weighs_validation_classes(self, model: Any) -> bool:
        settings = model.get_params()
        return any(settings.get(name) is not None for name in _CLASS_WEIGHTS)

    def class_weights(self, model: Any, y: Any, y_train: Any) -> Array | None:
        return None

    def switch_stopping_off(self, model: Any, arguments: Params, fixed: Boosted | None) -> Params:
        if fixed and fixed.settings is None and not self.read(model.get_params(), "learning_rate"):
            raise ValueError("the checkpoint, from an earlier release, lacks their learning rate")
        for name in _DETECTOR:
            self.assign(model, name, None)
        arguments = super().switch_stopping_off(model, arguments, fixed)
        return {name: value for name, value in arguments.items() if name not in _DETECTOR}

    def assign(self, model: Any, name: str, value: Any) -> None:
        """`set_params` can neither remove a parameter nor change a fitted model."""
        others = {key: old for key, old in model._init_params.items() if key != name}
        model._init_params = others if value is None else model._init_params | {name: value}
        model._canonized_params = None

    def for_set_params(self, assigned: Params) -> Params:
        """With a None it could not be cloned. So its patience stays, but has no detector."""
        params = {n: _DETECTOR.get(n) if value is None else value for n, value in assigned.items()}
        if assigned.keys() & self.aliases_of("od_wait"):
            params["od_type"] = _DETECTOR["od_type"]
        return {name: value for name, value in params.items() if value is not None}

    def validated(
        self, model: Any, training: Rows, validation: Rows, metric: str | None
    ) -> tuple[Params, Params]:
        given, (X, y, held) = model.get_params() | training.arguments, validation
        options = {name: given[name] for name in _COLUMN_LISTS if name in given}
        per_row = ("baseline", "group_id", "group_weight", "subgroup_id")
        options |= {name: held[name] for name in per_row if name in held}
        pool = sys.modules["catboost"].Pool(X, y, weight=held.get("sample_weight"), **options)
        own = self.own_metric(metric, training.y)
        if own in ("AUC", "PRAUC") and "sample_weight" in held:  # the others use them unasked
            own += ":use_weights=true"
        return training.arguments | {"eval_set": pool}, {"eval_metric": own} if own else {}

    def best_score(self, model: Any) -> float:
        """With weights it reports some metrics under a longer name."""
        name, scores = model.get_all_params()["eval_metric"], model.best_score_["validation"]
        return scores[name if name in scores else f"{name}:use_weights=true"]

    def best_rounds(self, model: Any, arguments: Params) -> int | None:
        return None if model.best_iteration_ is None else model.best_iteration_ + 1

    def resolved_settings(self, model: Any) -> Params:
        own, chosen = model.get_params(), model.get_all_params()
        unset = (name for name in _FOLLOW_THE_ROUNDS if not self.name_in_use(own, name))
        return {name: chosen[name] for name in unset if name in chosen}


class _FirstRoundOnly:
    def after_iteration(self, info: Any) -> bool:
        return False


def _takes_callbacks(model: Any) -> bool:
    return model.get_params().get("task_type") != "GPU"


class _CatBoostCallback:
    """It follows the objective, for which less is better, and not the `eval_metric`."""

    def __init__(self, monitor: RoundMonitor, eval_metric: str) -> None:
        self._monitor, self._metric = monitor, eval_metric.partition(":")[0]

    def after_iteration(self, info: Any) -> bool:
        curves = info.metrics.get("validation", {})
        names = sorted(curves, key=lambda name: name.partition(":")[0] == self._metric)
        return not self._monitor.should_stop(curves[names[0]][-1] if names else None)
