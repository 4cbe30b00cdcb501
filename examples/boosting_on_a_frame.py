"""Tune LightGBM on a data frame with categories and missing values. Needs lightgbm and pandas."""

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from newuoa_tune import NewuoaSearchCV

# The table has neither, so two columns become categories, and a tenth of two others is blanked.
X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X["sex"] = X["sex"].astype(int).astype("category")
X["age"] = pd.cut(X["age"], [0, 35, 50, 65, 100], labels=["young", "middle", "older", "old"])
X[["bp", "s3"]] = X[["bp", "s3"]].mask(np.random.default_rng(0).random((len(X), 2)) < 0.1)
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.3, random_state=0)

# With a patience and no eval_set, each fit stops early on a part of its own training rows.
booster = LGBMRegressor(n_estimators=1000, early_stopping_rounds=20, n_jobs=1, verbose=-1)
search = NewuoaSearchCV(booster, n_iter=16, race=True, ensemble_size=8, random_state=0)
search.fit(X_train, y_train).summary()

untuned = LGBMRegressor(n_jobs=1, verbose=-1).fit(X_train, y_train)
print("\nRounds of the members:", [m.best_iteration_ for m in search.best_estimator_.estimators_])
print(f"R2 on unseen rows, untuned: {untuned.score(X_test, y_test):.3f}")
print(f"R2 on unseen rows, tuned:   {search.score(X_test, y_test):.3f}")
