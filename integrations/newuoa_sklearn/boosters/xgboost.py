"""XGBoost's names and conventions."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Params

from .adapter import Adapter, error_rate, fresh_callbacks, limits, takes
from .binned import Binned, hooked
from .monitor import RoundMonitor
from .trainer import Limits, PreparedRows, Rows

_DEFAULTS = {
    **{"n_estimators": 100, "learning_rate": 0.3, "max_depth": 6, "max_bin": 256},
    **dict.fromkeys(["min_child_weight", "subsample", "reg_lambda", "scale_pos_weight"], 1),
    **dict.fromkeys(["colsample_bytree", "colsample_bylevel", "colsample_bynode"], 1),
    **dict.fromkeys(["gamma", "reg_alpha", "max_delta_step"], 0),
    "max_cat_to_onehot": 4,
}
_LINEAR_DEFAULTS = {"learning_rate": 0.5, "reg_lambda": 0}
_LIMITS = limits(
    shares="learning_rate subsample colsample_bytree colsample_bylevel colsample_bynode",
    counts="n_estimators max_depth num_parallel_tree max_cat_to_onehot",
    amounts="min_child_weight reg_lambda reg_alpha gamma max_delta_step scale_pos_weight",
) | dict.fromkeys(["max_bin", "max_leaves"], (2, 2**31 - 1))


def error(y: Array, probabilities: Array, sample_weight: Array | None = None) -> float:
    """XGBoost shows a metric under its function's name."""
    return error_rate(y, probabilities, sample_weight)


_METRICS = {
    "accuracy": error,
    "log_loss": ("logloss", "mlogloss"),
    "roc_auc": ("auc", None),
    "average_precision": ("aucpr", None),
    "mean_squared_error": "rmse",
    "mean_absolute_error": "mae",
    "mean_absolute_percentage_error": "mape",
    "mean_poisson_deviance": "poisson-nloglik",
    "mean_gamma_deviance": "gamma-deviance",
}
_FOR_VALIDATION = {
    "sample_weight": "sample_weight_eval_set",
    "base_margin": "base_margin_eval_set",
    "qid": "eval_qid",
    "group": "eval_group",
}


class XGBoostAdapter(Adapter):
    library = "xgboost"
    aliases = ("learning_rate eta", "reg_lambda lambda", "reg_alpha alpha", "min_split_loss gamma")
    limits = _LIMITS
    defaults = _DEFAULTS
    validation_data = ("eval_set",)
    validation_extras = tuple(_FOR_VALIDATION.values())
    queries = "qid"
    offset = "base_margin"
    start = "xgb_model"
    metrics = _METRICS
    growth = (
        *("learning_rate", "n_estimators", "early_stopping_rounds", "max_depth", "max_leaves"),
        *("min_child_weight", "gamma", "reg_alpha", "reg_lambda", "subsample", "grow_policy"),
        *("colsample_bytree", "colsample_bylevel", "colsample_bynode", "max_cat_to_onehot"),
    )
    binning = ("max_bin",)

    def can_be_screened(self, model: Any) -> bool:
        return model.booster in (None, "gbtree") and not _is_forest(model)

    def fit_monitored(
        self, model: Any, rows: Rows, monitor: RoundMonitor, binned: Binned | None
    ) -> None:
        def matrix(inherited: Callable[..., Any], ref: Any, **options: Any) -> Any:
            assert binned is not None
            if (part := "training" if ref is None else "validation") not in binned:
                binned[part] = inherited(ref, **options)
            return binned[part]

        keeps_rows = binned is not None and self.has_library_fit(model)
        callbacks = [*(model.callbacks or ()), _callback()(monitor)]
        with (
            self.passing(model, {} if _is_forest(model) else {"callbacks": callbacks}),
            hooked(model, _create_dmatrix=matrix) if keeps_rows else nullcontext(model) as twin,
        ):
            twin.fit(rows.X, rows.y, **rows.arguments)

    def default(self, model: Any, name: str, y: Any, rows: int) -> float | None:
        if model.booster == "gblinear" and (main := self.names_of(name)[0]) in _LINEAR_DEFAULTS:
            return _LINEAR_DEFAULTS[main]
        return super().default(model, name, y, rows)

    def has_own_metric(self, model: Any, arguments: Params) -> bool:
        """A callback that names a metric or its direction counts on the library's default."""
        choices = (
            getattr(c, n, None) for c in model.callbacks or () for n in ("metric_name", "maximize")
        )
        return any(c is not None for c in choices) or super().has_own_metric(model, arguments)

    def query_of_each_row(self, X: Any, arguments: Params) -> Any:
        if (sizes := arguments.get("group")) is not None:
            return np.repeat(np.arange(len(sizes)), np.asarray(sizes, int))
        return arguments.get("qid", X["qid"] if "qid" in getattr(X, "columns", ()) else None)

    def validated(
        self, model: Any, training: Rows, validation: Rows, metric: str | None
    ) -> tuple[Params, Params]:
        X, y, held = validation
        more = {new: [held[old]] for old, new in _FOR_VALIDATION.items() if old in held}
        quiet = {"verbose": False} if takes(model.fit, "verbose") else {}
        arguments = quiet | training.arguments | more | {"eval_set": [(X, y)]}
        own = self.own_metric(metric, training.y)
        return arguments, fresh_callbacks(vars(model)) | ({"eval_metric": own} if own else {})

    def best_score(self, model: Any) -> float:
        return model.best_score

    def train(self, model: Any, rows: PreparedRows, limits: Limits) -> None:
        super().train(model, rows, limits)
        if limits.fixed:  # one that is inherited from `xgb_model` would hide all the new rounds
            model.get_booster().set_attr(best_iteration=None, best_score=None)

    def start_hides_rounds(self, arguments: Params) -> bool:
        return hasattr(self._start(arguments), "best_iteration")

    def _start(self, arguments: Params) -> Any:
        start: Any = arguments.get(self.start)
        if isinstance(start, str | os.PathLike):
            return sys.modules["xgboost"].Booster(model_file=start)
        return start.get_booster() if hasattr(start, "get_booster") else start

    def best_rounds(self, model: Any, arguments: Params) -> int | None:
        start, best = self._start(arguments), getattr(model, "best_iteration", None)
        before = 0 if start is None else start.num_boosted_rounds()
        return None if best is None else max(best + 1 - before, 1)


def _is_forest(model: Any) -> bool:
    """Then it grows many trees in a round, and may refuse callbacks."""
    return model.get_xgb_params().get("num_parallel_tree") is not None


@functools.cache
def _callback() -> Any:
    base: Any = sys.modules["xgboost"].callback.TrainingCallback

    class Callback(base):
        """It asks before the next round, when early stopping has noted the best score so far."""

        def __init__(self, monitor: RoundMonitor) -> None:
            self._monitor, self._first = monitor, None

        def before_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
            if not epoch:
                return False
            best = model.attr("best_score")
            self._first = self._first or best
            if self._first is None or best == self._first:  # which way is better is not yet known
                return self._monitor.should_stop()
            sign = np.sign(float(self._first) - float(best))
            return self._monitor.should_stop(float(sign * float(best)))

    return Callback
