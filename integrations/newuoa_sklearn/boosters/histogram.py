"""scikit-learn's histogram boosting, which has no callbacks.

A subclass takes their place. It overrides `_should_stop` and `_bin_data`, and reads `_bin_mapper`
and `_predictors`. The tests of boosters within a time budget would show that one of them has gone.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing

from newuoa_tune.space.space import Params

from .binned import Binned, hooked
from .monitor import RoundMonitor
from .trainer import Rows, ScikitTrainer


class HistogramTrainer(ScikitTrainer):
    growth = (
        *("learning_rate", "max_iter", "n_iter_no_change", "max_leaf_nodes", "max_depth"),
        *("min_samples_leaf", "l2_regularization", "max_features"),
    )
    binning = ("max_bins",)
    tree_size = "max_leaf_nodes", 31
    penalty = "l2_regularization"

    def __init__(self) -> None:
        super().__init__("early_stopping", False, "max_iter", "n_iter_")

    def can_be_screened(self, model: Any) -> bool:
        return True

    def stops_on(self, model: Any, rows: float) -> bool:
        return model.early_stopping != "auto" or rows > 10_000

    def stopping_params(self, model: Any, patience: int) -> Params:
        share = model.validation_fraction or 0.1
        return {"early_stopping": True, "n_iter_no_change": patience, "validation_fraction": share}

    def validated(
        self, model: Any, training: Rows, validation: Rows, metric: str | None
    ) -> tuple[Params, Params]:
        """It stops on its own loss. Before scikit-learn 1.7, it does so on rows of its own."""
        if "X_val" not in inspect.signature(model.fit).parameters:
            return training.arguments, {}
        X, y, held = validation
        more = {"X_val": X, "y_val": y, "sample_weight_val": held.get("sample_weight")}
        return training.arguments | more, {}

    def fit_monitored(
        self, model: Any, rows: Rows, monitor: RoundMonitor, binned: Binned | None
    ) -> None:
        stops = bool(model.early_stopping) and self.stops_on(model, np.shape(rows.y)[0])
        if stops and is_classifier(model) and "X_val" not in rows.arguments:
            rows = _with_two_of_each_class(rows)

        def should_stop(inherited: Callable[..., bool], scores: list[float]) -> bool:
            is_ended = len(scores) > 1 and monitor.should_stop(-scores[-1] if stops else None)
            return is_ended or (stops and inherited(scores))

        def bin_data(inherited: Callable[..., Any], *args: Any, is_training_data: bool) -> Any:
            # Without a seed, the rows that it sets aside itself differ from fit to fit.
            if binned is None or "X_val" not in rows.arguments:
                return inherited(*args, is_training_data=is_training_data)
            if (part := "training" if is_training_data else "validation") not in binned:
                binned[part] = inherited(*args, is_training_data=is_training_data)
            model._bin_mapper = binned.setdefault("mapper", model._bin_mapper)
            return binned[part]

        # It asks whether to stop only if it follows some loss, if only that of the training rows.
        asking = {"early_stopping": True, "validation_fraction": None, "scoring": "loss"}
        with (
            self.passing(model, {} if stops else asking),
            hooked(model, _should_stop=should_stop, _bin_data=bin_data) as twin,
        ):
            twin.fit(rows.X, rows.y, **rows.arguments)
        if monitor.keeps_best_round and len(model.validation_score_) > 1:
            del model._predictors[1 + int(np.argmax(model.validation_score_[1:])) :]


def _with_two_of_each_class(rows: Rows) -> Rows:
    """The stratified split of its own validation rows refuses a class that has a single row."""
    _, firsts, counts = np.unique(np.asarray(rows.y), return_index=True, return_counts=True)
    if counts.min() > 1:
        return rows
    take = partial(_safe_indexing, indices=np.r_[: counts.sum(), firsts[counts == 1]])
    weights = rows.arguments.get("sample_weight")
    more = {} if weights is None else {"sample_weight": take(weights)}
    return Rows(take(rows.X), take(rows.y), rows.arguments | more)
