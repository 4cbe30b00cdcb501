"""Choose among three models, and tune each, on a table of numbers and categories. Needs pandas."""

import pandas as pd
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, RobustScaler, StandardScaler
from sklearn.svm import SVR

from newuoa_tune import Integer, NewuoaSearchCV, Real

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X["sex"] = X["sex"].astype("category")
X["age"] = pd.cut(X["age"], [0, 40, 60, 120], labels=["to 40", "41 to 60", "over 60"])
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=1)

columns = ColumnTransformer(
    [
        ("numbers", StandardScaler(), make_column_selector(dtype_include="number")),
        ("categories", OneHotEncoder(), make_column_selector(dtype_include="category")),
    ]
)
pipeline = Pipeline([("columns", columns), ("model", Ridge())])

# One dict for each model. A parameter that they spell alike is learned from all of them.
shared = {"columns__numbers": [StandardScaler(), RobustScaler()]}
space = [
    {**shared, "model": [Ridge()], "model__alpha": Real(1e-3, 1e3, log=True)},
    {
        **shared,
        "model": [SVR()],
        "model__C": Real(1, 1e4, log=True),
        "model__gamma": Real(1e-4, 1, log=True),
    },
    {
        **shared,
        "model": [KNeighborsRegressor()],
        "model__n_neighbors": Integer(1, 60, log=True),
        "model__weights": ["uniform", "distance"],
    },
]
search = NewuoaSearchCV(
    pipeline, space, n_iter=30, cv=3, scoring="neg_root_mean_squared_error", random_state=0
)
search.fit(X_train, y_train)

results = pd.DataFrame(search.cv_results_)
models = results["param_model"].astype(str).rename("model")
errors = -results["mean_test_score"]
print(errors.groupby(models).agg(candidates="size", lowest_error="min").round(1))
print("Best setting:", search.best_params_)
print(f"Error on unseen rows: {-search.score(X_test, y_test):.1f}")
