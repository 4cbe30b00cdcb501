"""LightGBM's names and conventions."""

from __future__ import annotations

import copy
import functools
import inspect
import math
import sys
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.class_weight import compute_class_weight

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Params

from .adapter import Adapter, Validation, by_classes, error_rate, is_stopping_callback, limits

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
    defaults = {"max_depth": math.inf}  # noqa: RUF012
    validation_data = ("eval_set", "eval_X")
    validation_extras = ("eval_sample_weight", "eval_init_score", "eval_group")
    queries = "group"
    metric_parameter = "metric"

    def can_stop(self, model: Any) -> bool:
        return self.read(model.get_params(), "boosting") != "dart"

    def query_of_each_row(self, X: Any, arguments: Params) -> Any:
        sizes = arguments.get("group")
        return None if sizes is None else np.repeat(np.arange(len(sizes)), np.asarray(sizes, int))

    def class_weights(self, model: Any, y: Any, y_train: Any) -> Array | None:
        settings, labels = model.get_params(), np.ravel(y_train)
        balance = "balanced" if self.read(settings, "is_unbalance") else None
        weights = super().class_weights(model, y, y_train)
        if (rule := settings.get("class_weight") or balance) is None:
            return weights
        classes = np.unique(labels)
        each = compute_class_weight(rule, classes=classes, y=labels)
        return each[np.searchsorted(classes, np.ravel(y))] * (1 if weights is None else weights)

    def unset(self, model: Any, name: str) -> None:
        """LightGBM keeps the keywords that its constructor does not name in a dict of its own."""
        model._other_params.pop(name, None)
        if name in inspect.signature(type(model)).parameters:
            setattr(model, name, None)
        else:
            vars(model).pop(name, None)

    def validation_arguments(
        self, model: Any, y_train: Any, own: Params, validation: Validation
    ) -> tuple[Params, Any]:
        X, y, held = validation.X, validation.y, validation.arguments
        more: Params = {f"eval_{n}": [held[n]] for n in ("init_score", "group") if n in held}
        if validation.weights is not None:
            more["eval_sample_weight"] = [validation.weights]
        if callbacks := own.get("callbacks"):  # they keep state, and threads would share it
            more["callbacks"] = [
                copy.deepcopy(c) if is_stopping_callback(c) else c for c in callbacks
            ]
        if "eval_X" not in inspect.signature(type(model).fit).parameters:  # before LightGBM 4.7
            more["eval_set"] = [(X, y)]
        else:
            if is_classifier(model) and not _encodes_eval_y():
                y = np.searchsorted(np.unique(np.asarray(y_train)), np.ravel(y))
            more |= {"eval_X": (X,), "eval_y": (y,)}
        if callable(self.read(model.get_params(), "objective")):  # metrics would see raw scores
            return more, None
        metric = by_classes(_METRICS, validation.metric, lambda: len(np.unique(y_train)))
        return (more | {"eval_metric": metric}, "None") if callable(metric) else (more, metric)

    def best_rounds(self, model: Any) -> int | None:
        return model.best_iteration_ or None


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
