"""The programs that wrote tests/released/fixtures. Neither they nor the files may ever change.

Each was run with the release that brought its format's version, on the oldest Python and libraries
that are supported, so that every later set of libraries reads the pickles.
"""

import numpy as np
from scipy import stats
from sklearn.datasets import load_diabetes, load_wine
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from newuoa_tune import Integer, NewuoaBudgetSearchCV, NewuoaSearchCV, Real, Tuner, default_space

DIABETES, WINE = load_diabetes(return_X_y=True), load_wine(return_X_y=True)
WORDS = np.array(["dry", "sweet", "sour"])[WINE[1]]
TWO_TARGETS = np.column_stack([DIABETES[1], DIABETES[0][:, 2]])


def plain_search():
    model = make_pipeline(StandardScaler(), Ridge())
    return NewuoaSearchCV(model, n_iter=10, scoring="neg_mean_absolute_error", random_state=0).fit(
        *DIABETES
    )


def voting_search():
    model = make_pipeline(StandardScaler(), LogisticRegression())
    options = {"scoring": "neg_log_loss", "race": True, "ensemble_size": 3, "random_state": 0}
    return NewuoaSearchCV(model, n_iter=10, **options).fit(WINE[0], WORDS)


def two_target_search():
    space = {"alpha": Real(1e-3, 10, log=True)}
    return NewuoaSearchCV(Ridge(), space, n_iter=8, ensemble_size=3, random_state=0).fit(
        DIABETES[0], TWO_TARGETS
    )


def raced_checkpoint(path, n_iter=12):
    options = {"race": True, "ensemble_size": 3, "baseline": True, "random_state": 0}
    search = NewuoaSearchCV(DecisionTreeRegressor(random_state=0), n_iter=n_iter, **options)
    return search.set_params(checkpoint=path).fit(DIABETES[0][:100], DIABETES[1][:100])


def weighted_checkpoint(path, n_iter=4):
    """Its ready-made space took no account of the weights. It alone ran on scikit-learn 1.9.

    Before 1.7, scikit-learn's searches gave the scorer no weights.
    """
    forest = RandomForestRegressor(5, random_state=0)
    search = NewuoaSearchCV(forest, n_iter=n_iter, cv=2, checkpoint=path, random_state=0)
    return search.fit(DIABETES[0][:100], DIABETES[1][:100], sample_weight=np.full(100, 0.01))


def checkpoint_without_predictions(path):
    """It was run twice. The second run wrote a line with a number and nothing else."""
    X = np.column_stack([WINE[0][:, :2], np.ones(178)])
    space = {"var_smoothing": [0.0, 1e-9, 1e-3]}
    search = NewuoaSearchCV(GaussianNB(), space, ensemble_size=2, cv=3, random_state=0)
    return search.set_params(checkpoint=path).fit(X, WINE[1])


def tagged_checkpoint(path, n_iter=8):
    """It has all that came with version 3: a tag, the ready-made space, rounds and saved time."""
    from lightgbm import LGBMRegressor

    booster = LGBMRegressor(n_estimators=50, early_stopping_rounds=3, n_jobs=1, verbose=-1)
    options = {"race": True, "ensemble_size": 2, "cv": 3, "checkpoint_tag": "first"}
    search = NewuoaSearchCV(make_pipeline(StandardScaler(), booster), random_state=0, **options)
    return search.set_params(n_iter=n_iter, checkpoint=path).fit(WINE[0][:, 1:], WINE[0][:, 0])


def is_small(params):
    return params["x"] + params["sizes"][0] / 100 < 1.5


def loss(params):
    return (params["x"] - 0.3) ** 2 + params["rate"] + (params["kind"] == "b")


def tuner(method):
    """Fourteen results, one of them a failure, and two settings that are still pending."""
    space = {
        "x": Real(0, 1),
        "rate": stats.loguniform(1e-3, 1),
        "sizes": (Integer(1, 99), 8),
        "kind": ["a", "b"],
    }
    made = Tuner(space, seed=0, initial_points=[{"x": 0.9}], feasible=is_small, method=method)
    for number in range(14):
        params = made.ask()
        made.tell(params, None if number == 5 else loss(params), 0.01 if number == 7 else None)
    return made, made.ask(2)


def objective(trial):
    x = trial.suggest_float("x", -2, 2)
    is_deep = trial.suggest_categorical("kind", ["flat", "deep"]) == "deep"
    return (x - 1) ** 2 + (trial.suggest_int("depth", 1, 9) / 9 if is_deep else 0.5)


def study():
    import optuna

    from newuoa_tune import NewuoaSampler

    made = optuna.create_study(sampler=NewuoaSampler(seed=0), study_name="released")
    made.optimize(objective, n_trials=14)
    return made


def mixed_checkpoint(path, n_iter=9):
    """Sub-spaces with models as choices, a first point, two metrics, a baseline and a failure."""
    space = [
        {"ridge": [Ridge()], "ridge__alpha": stats.loguniform(0.01, 100)},
        {"ridge": [DecisionTreeRegressor(random_state=0)], "ridge__max_depth": Integer(0, 6)},
    ]
    options = {"scoring": {"score": "r2", "error": "neg_max_error"}, "refit": "score", "cv": 3}
    options |= {"initial_points": [{"ridge__max_depth": 0}], "baseline": True, "random_state": 0}
    search = NewuoaSearchCV(make_pipeline(StandardScaler(), Ridge()), space, **options)
    return search.set_params(n_iter=n_iter, checkpoint=path).fit(WINE[0][:, 1:], WINE[0][:, 0])


def stopping_checkpoint(path, n_iter=5):
    """A ready-made space, and the rounds that a refit on all rows is made from."""
    from lightgbm import LGBMClassifier

    booster = LGBMClassifier(n_estimators=60, early_stopping_rounds=3, n_jobs=1, verbose=-1)
    options = {"scoring": "neg_log_loss", "refit_all_rows": True, "cv": 3, "random_state": 0}
    search = NewuoaSearchCV(booster, n_iter=n_iter, checkpoint=path, **options)
    return search.fit(WINE[0], WORDS)


def deciding_search():
    """Its ensemble averages decision functions, which takes a class of this package."""
    model = make_pipeline(StandardScaler(), RidgeClassifier())
    options = {"ensemble_size": 3, "baseline": True, "random_state": 0}
    return NewuoaSearchCV(model, n_iter=10, **options).fit(WINE[0], WORDS)


def checked_checkpoint(path, n_iter=5):
    """It has what came with version 4: its start, and the rounds and findings of each output."""
    from lightgbm import LGBMRegressor

    booster = LGBMRegressor(n_estimators=40, early_stopping_rounds=3, n_jobs=1, verbose=-1)
    options = {"scoring": "neg_mean_absolute_error", "refit_all_rows": True, "cv": 3}
    search = NewuoaSearchCV(MultiOutputRegressor(booster), random_state=0, **options)
    return search.set_params(n_iter=n_iter, checkpoint=path).fit(WINE[0][:, 2:], WINE[0][:, :2])


def doubting_search():
    """Its summary has a caveat, since each of its rows occurs twice."""
    search = NewuoaSearchCV(Ridge(), n_iter=4, ensemble_size=2, random_state=0)
    return search.fit(np.tile(DIABETES[0], (2, 1)), np.tile(DIABETES[1], 2))


def widened_checkpoint(path, n_iter=8):
    """It has what came with version 5: learnt starts, two families, and a widening.

    It was run with n_iter=5 first, and that run had the narrower space.
    """
    pipeline = make_pipeline(StandardScaler(), RandomForestRegressor(3, random_state=0))
    X, y, name = WINE[0][:, 1:], WINE[0][:, 0], "randomforestregressor"
    forest = {"max_features": Real(0.1, 1), "min_samples_leaf": Integer(1, 9 if n_iter < 8 else 30)}
    space = [
        {name: [pipeline[-1]]} | {f"{name}__{key}": values for key, values in forest.items()},
        {name: [Ridge()], f"{name}__alpha": Real(0.01, 100, log=True)},
    ]
    point = {name: pipeline[-1], f"{name}__max_features": 0.5}
    search = NewuoaSearchCV(pipeline, space, cv=3, initial_points=[point], random_state=0)
    return search.set_params(n_iter=n_iter, checkpoint=path).fit(X, y)


def overriding_checkpoint(path, n_iter=4):
    """Its first point has values that the ready-made space cannot hold."""
    point = {"max_features": "sqrt", "max_depth": 3}
    forest = RandomForestRegressor(3, random_state=0)
    search = NewuoaSearchCV(forest, cv=3, initial_points=[point], random_state=0)
    return search.set_params(n_iter=n_iter, checkpoint=path).fit(WINE[0][:, 1:], WINE[0][:, 0])


def comparing_search():
    """Its summary has a row for each family, and a point that was never tried."""
    pipeline = make_pipeline(StandardScaler(), Ridge())
    space = default_space(pipeline, *DIABETES, choices={"ridge": [Ridge(), SVR()]})
    points = [{"ridge": Ridge(), "ridge__alpha": alpha} for alpha in (3.0, 30.0)]
    return NewuoaSearchCV(pipeline, space, n_iter=3, initial_points=points).fit(*DIABETES)


def within_a_budget():
    """An ensemble of two families, which a search within a time budget has planned."""
    pipeline = make_pipeline(StandardScaler(), Ridge())
    space = [{"ridge": [Ridge()], "ridge__alpha": [1, 30]}, {"ridge": [SVR()], "ridge__C": [50]}]
    search = NewuoaBudgetSearchCV(pipeline, space, time_budget=60, ensemble_size=3, random_state=0)
    return search.fit(*DIABETES)


def budget_journal(path, leaves=(3, 5)):
    """A checkpoint with a plan, and with the training of screened boosters."""
    from lightgbm import LGBMClassifier

    booster, space = LGBMClassifier(n_jobs=1, verbose=-1), {"num_leaves": list(leaves)}
    options = {"scoring": "neg_log_loss", "checkpoint": path, "random_state": 0}
    return NewuoaBudgetSearchCV(booster, space, time_budget=60, **options).fit(WINE[0], WORDS)
