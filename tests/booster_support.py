"""Quiet, quick boosters of each library. A test that needs a missing library is skipped."""

import pytest

LIBRARIES = {
    "xgboost": ("XGB", {"n_jobs": 1}),
    "lightgbm": ("LGBM", {"n_jobs": 1, "verbose": -1}),
    "catboost": ("CatBoost", {"thread_count": 1, "verbose": 0, "allow_writing_files": False}),
}


def booster(library, kind="Regressor", **settings):
    prefix, quiet = LIBRARIES[library]
    return getattr(pytest.importorskip(library), prefix + kind)(**quiet | settings)


def stopping(library, kind="Regressor", **settings):
    usual = {"n_estimators": 500, "early_stopping_rounds": 3, "learning_rate": 0.3}
    return booster(library, kind, **usual | settings)


def rounds(model):
    if hasattr(model, "get_booster"):
        return model.get_booster().num_boosted_rounds()
    return model.booster_.num_trees() if hasattr(model, "booster_") else model.tree_count_
