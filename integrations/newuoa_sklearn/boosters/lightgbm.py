"""LightGBM's names and conventions."""

from __future__ import annotations

import functools
import inspect
import math
import os
import sys
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.class_weight import compute_class_weight

from newuoa_tune.space.dimensions import Array, is_number
from newuoa_tune.space.space import Params

from .adapter import Adapter, error_rate, fresh_callbacks, limits, with_callback
from .binned import Binned
from .monitor import RoundMonitor
from .trainer import Rows

# The main name wins, and then the shortest. But any alias overrides the constructor's own
# n_estimators and objective. Parameters of the command line alone are left out.
_ALIASES = (
    "bagging_fraction bagging sub_row subsample",
    "bagging_freq subsample_freq",
    "bagging_seed bagging_fraction_seed",
    "bin_construct_sample_cnt subsample_for_bin",
    "boosting boost boosting_type",
    "categorical_feature cat_column cat_feature categorical_column categorical_features",
    "data_random_seed data_seed",
    "device_type device",
    "drop_rate rate_drop",
    "early_stopping_round early_stopping n_iter_no_change early_stopping_rounds",
    "enable_bundle bundle is_enable_bundle",
    "eval_at map_at ndcg_at map_eval_at ndcg_eval_at",
    "extra_trees extra_tree",
    "feature_contri fc fp feature_contrib feature_penalty",
    "feature_fraction sub_feature colsample_bytree",
    "feature_fraction_bynode colsample_bynode sub_feature_bynode",
    "forcedsplits_filename fs forced_splits forced_splits_file forced_splits_filename",
    "histogram_pool_size hist_pool_size",
    "is_enable_sparse sparse is_sparse enable_sparse",
    "is_unbalance unbalance unbalanced_sets",
    "lambda_l1 reg_alpha l1_regularization",
    "lambda_l2 lambda reg_lambda l2_regularization",
    "learning_rate eta shrinkage_rate",
    "linear_tree linear_trees",
    "max_bin max_bins",
    "max_delta_step max_leaf_output max_tree_output",
    "metric metrics metric_types",
    "metric_freq output_freq",
    "min_data_in_leaf min_data min_samples_leaf min_child_samples min_data_per_leaf",
    "min_gain_to_split min_split_gain",
    "min_sum_hessian_in_leaf min_hessian min_sum_hessian min_child_weight min_sum_hessian_per_leaf",
    "monotone_constraints mc monotonic_cst monotone_constraint",
    "monotone_constraints_method mc_method monotone_constraining_method",
    "monotone_penalty mc_penalty ms_penalty monotone_splits_penalty",
    "neg_bagging_fraction neg_bagging neg_sub_row neg_subsample",
    "num_class num_classes",
    "num_iterations n_iter nrounds max_iter num_tree num_round num_trees num_rounds "
    "num_iteration num_boost_round n_estimators",
    "num_leaves max_leaf num_leaf max_leaves max_leaf_nodes",
    "num_threads n_jobs nthread nthreads num_thread",
    "app loss application objective_type objective",
    "pos_bagging_fraction pos_bagging pos_sub_row pos_subsample",
    "predict_contrib contrib is_predict_contrib",
    "predict_leaf_index leaf_index is_predict_leaf_index",
    "predict_raw_score raw_score predict_rawscore is_predict_raw_score",
    "seed random_seed random_state",
    "top_k topk",
    "tree_learner tree tree_type tree_learner_type",
    "verbosity verbose",
)
_LIMITS = limits(
    shares="learning_rate subsample colsample_bytree colsample_bynode drop_rate skip_drop "
    "top_rate other_rate",
    counts="n_estimators max_depth min_child_samples subsample_freq min_data_per_group "
    "max_cat_threshold max_cat_to_onehot min_data_in_bin early_stopping_rounds",
    amounts="reg_alpha reg_lambda min_child_weight min_split_gain path_smooth cat_l2 cat_smooth "
    "scale_pos_weight max_delta_step extra_trees linear_tree linear_lambda is_unbalance",
) | dict.fromkeys(["num_leaves", "max_bin"], (2, 131072))
_GROWTH = (
    *("learning_rate", "n_estimators", "early_stopping_rounds", "num_leaves", "max_depth"),
    *("min_child_samples", "min_child_weight", "min_split_gain", "reg_alpha", "reg_lambda"),
    *("subsample", "subsample_freq", "colsample_bytree", "colsample_bynode", "extra_trees"),
    *("cat_smooth", "cat_l2", "min_data_per_group", "max_cat_to_onehot", "max_cat_threshold"),
    *("path_smooth", "histogram_pool_size"),
)
_BYTES_PER_BIN, _LEAST_POOL = 16, 64
# With these arguments of `fit` alone, its datasets hold all that it was given.
_IN_DATASETS = {"sample_weight", "categorical_feature", "feature_name"}
_IN_DATASETS |= {"eval_set", "eval_X", "eval_y", "eval_sample_weight"}
_LEAVES, _BINS = 31, 255
_DEFAULTS = {
    **{"max_depth": math.inf, "alpha": 0.9, "extra_trees": False, "max_bin": _BINS},
    **{"cat_smooth": 10, "min_data_per_group": 100, "max_cat_to_onehot": 4},
}


def _error(y: Array, probabilities: Array, weights: Array | None) -> tuple[str, float, bool]:
    name = "binary_error" if probabilities.ndim == 1 else "multi_error"
    return name, error_rate(y, probabilities, weights), False


_METRICS = {
    "accuracy": _error,
    "log_loss": ("binary_logloss", "multi_logloss"),
    "roc_auc": ("auc", None),
    "average_precision": ("average_precision", None),
    "mean_squared_error": "l2",
    "mean_absolute_error": "l1",
    "mean_poisson_deviance": "poisson",
    "mean_gamma_deviance": "gamma_deviance",
}


class LightGBMAdapter(Adapter):
    library = "lightgbm"
    aliases = _ALIASES
    limits = _LIMITS
    defaults = _DEFAULTS
    validation_data = ("eval_set", "eval_X")
    validation_extras = ("eval_sample_weight", "eval_init_score", "eval_group")
    queries = "group"
    offset = "init_score"
    metrics = _METRICS
    metric_parameter = "metric"
    growth = _GROWTH
    binning = ("max_bin", "min_data_in_bin")
    tree_size = "num_leaves", _LEAVES
    penalty = "reg_lambda"
    crashes_on_polars = True

    def stopping_params(self, model: Any, patience: int) -> Params:
        """LightGBM logs a warning in each fit for any name but its own."""
        return {self.name_to_set(model, "early_stopping_round"): patience}

    def memory_params(self, model: Any, shape: tuple[float, float]) -> Params:
        """It keeps a histogram of all bins for each leaf, which can take far more than the rows."""
        (rows, columns), read = shape, partial(self.read, model.get_params())
        leaves, bins = read("num_leaves"), read("max_bin") or _BINS
        if read("histogram_pool_size") or not (is_number(leaves) and is_number(bins)):
            return {}
        # In MiB: a quarter of the rows as doubles, or what the default setting needs.
        each = _BYTES_PER_BIN * columns / 2**20
        allowed = max(_LEAST_POOL, 2 * rows * columns / 2**20, _LEAVES * _BINS * each)
        return {"histogram_pool_size": round(allowed)} if leaves * bins * each > allowed else {}

    def can_stop(self, model: Any) -> bool:
        return self.read(model.get_params(), "boosting") != "dart"

    def can_be_screened(self, model: Any) -> bool:
        return self.read(model.get_params(), "boosting") in (None, "gbdt", "gbrt", "goss")

    def fit_monitored(
        self, model: Any, rows: Rows, monitor: RoundMonitor, binned: Binned | None
    ) -> None:
        X, y, arguments = rows
        settings, callback = model.get_params(), _LightGBMCallback(monitor)
        others = {n for n, v in arguments.items() if v is not None and v is not _error}
        is_plain = self.has_library_fit(model) and not callable(self.read(settings, "objective"))
        if binned is None or not (is_plain and others <= _IN_DATASETS):
            model.fit(X, y, **with_callback(model, arguments, callback))
        elif binned:
            self._fit_binned(model, binned, callback, "eval_metric" in arguments)
        else:
            # Otherwise the dataset drops the columns that this min_child_samples cannot split.
            with self.passing(model, {"feature_pre_filter": False}):
                model.fit(X, y, **with_callback(model, arguments, callback))
            fitted = {n: v for n, v in vars(model).items() if n.startswith("_") or n.endswith("_")}
            del fitted["_other_params"]
            binned |= callback.inputs | {"fitted": fitted | {"_Booster": None}}

    def _fit_binned(
        self, model: Any, binned: Binned, callback: _LightGBMCallback, counts: bool
    ) -> None:
        """`fit` takes no datasets, so the model gets an earlier fit's state and a new booster.

        `counts` says whether it stops on the share of errors.
        """
        growth = self.aliases_of(*self.growth)
        params = {name: value for name, value in binned["params"].items() if name not in growth}
        params |= {n: v for n, v in model.get_params().items() if n in growth and v is not None}
        rounds = self.read(params, "n_estimators")
        params = {n: v for n, v in params.items() if n not in self.names_of("n_estimators")}

        def error(probabilities: Array, rows: Any) -> tuple[str, float, bool]:
            return _error(rows.get_label(), probabilities, rows.get_weight())

        options = {"feval": error if counts else None, "callbacks": [callback]}
        booster = sys.modules["lightgbm"].train(
            params, binned["training"], rounds, binned["validation"], **options
        )
        vars(model).update(binned["fitted"], _Booster=booster, _evals_result={})
        model._best_iteration, model._best_score = booster.best_iteration, booster.best_score

    def query_of_each_row(self, X: Any, arguments: Params) -> Any:
        sizes = arguments.get("group")
        return None if sizes is None else np.repeat(np.arange(len(sizes)), np.asarray(sizes, int))

    def class_weights(self, model: Any, y: Any, y_train: Any) -> Array | None:
        weights, labels = super().class_weights(model, y, y_train), np.ravel(y_train)
        if not (rule := model.get_params().get("class_weight")):
            return weights
        classes = np.unique(labels)
        each = compute_class_weight(rule, classes=classes, y=labels)
        return each[np.searchsorted(classes, np.ravel(y))] * (1 if weights is None else weights)

    def positive_weight(self, model: Any, y_train: Any) -> float | None:
        if not self.read(model.get_params(), "is_unbalance"):
            return super().positive_weight(model, y_train)
        counts = np.unique(np.asarray(y_train), return_counts=True)[1]
        return counts[0] / counts[-1]

    def assign(self, model: Any, name: str, value: Any) -> None:
        """LightGBM keeps the keywords that its constructor does not name in a dict of its own."""
        model.set_params(**{name: value})
        if value is None:
            del model._other_params[name]
            if name not in inspect.signature(sys.modules["lightgbm"].LGBMModel).parameters:
                delattr(model, name)

    def validated(
        self, model: Any, training: Rows, validation: Rows, metric: str | None
    ) -> tuple[Params, Params]:
        X, y, held = validation
        more = {
            f"eval_{n}": [held[n]] for n in ("sample_weight", "init_score", "group") if n in held
        }
        arguments = training.arguments | more | fresh_callbacks(training.arguments)
        if "eval_X" not in inspect.signature(type(model).fit).parameters:  # before LightGBM 4.7
            arguments["eval_set"] = [(X, y)]
        else:
            if is_classifier(model) and not _encodes_eval_y():
                y = np.searchsorted(np.unique(np.asarray(training.y)), np.ravel(y))
            arguments |= {"eval_X": (X,), "eval_y": (y,)}
        if callable(own := self.own_metric(metric, training.y)):
            return arguments | {"eval_metric": own}, {"metric": "None"}
        return arguments, {"metric": own} if own else {}

    def best_score(self, model: Any) -> float:
        (scores,) = model.best_score_.values()
        (score,) = scores.values()
        return score

    def best_rounds(self, model: Any, arguments: Params) -> int | None:
        start: Any = arguments.get(self.start)
        if isinstance(start, str | os.PathLike):
            start = sys.modules["lightgbm"].Booster(model_file=start)
        before = 0 if start is None else getattr(start, "booster_", start).current_iteration()
        return max(model.best_iteration_ - before, 1) if model.best_iteration_ else None


class _LightGBMCallback:
    """Asks a monitor after each round, and notes the `inputs` that LightGBM trains on."""

    order = 25  # before early stopping, which would hide the last round

    def __init__(self, monitor: RoundMonitor) -> None:
        self._monitor, self._best = monitor, (math.inf, 0, list[Any]())
        self.inputs: Binned = {}

    def __call__(self, env: Any) -> None:
        results, loss = env.evaluation_result_list or [], None
        if not self.inputs:
            datasets = {"training": env.model.train_set, "validation": list(env.model.valid_sets)}
            self.inputs = datasets | {"params": dict(env.params)}
        if results:
            value, is_score = results[-1][2:4]
            loss = -value if is_score else value
        if not self._monitor.keeps_best_round or loss is None or loss < self._best[0]:
            self._best = math.inf if loss is None else loss, env.iteration, results
        if self._monitor.should_stop(loss):
            raise sys.modules["lightgbm"].callback.EarlyStopException(*self._best[1:])


@functools.cache
def _encodes_eval_y() -> bool:
    """LightGBM 4.7.0 encodes the labels of y but not those of eval_y. A later one is tried out."""
    lightgbm = sys.modules["lightgbm"]
    if lightgbm.__version__ == "4.7.0":
        return False
    X, y = np.arange(4.0)[:, None], np.array(["a", "a", "b", "b"])
    try:
        lightgbm.LGBMClassifier(n_estimators=1, verbose=-1).fit(X, y, eval_X=X + 1, eval_y=y[::-1])
    except ValueError:
        return False
    return True
