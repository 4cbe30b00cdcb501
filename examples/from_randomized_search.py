"""Move from RandomizedSearchCV by changing one name: the arguments and the results stay."""

from scipy.stats import loguniform, randint
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import RandomizedSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from newuoa_tune import NewuoaSearchCV

X, y = load_breast_cancer(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

pipeline = make_pipeline(StandardScaler(), SelectKBest(), SVC())
distributions = {
    "selectkbest__k": randint(2, 31),
    "svc__C": loguniform(1e-3, 1e3),
    "svc__gamma": loguniform(1e-5, 10),
    "svc__class_weight": [None, "balanced"],
}

for Search in (RandomizedSearchCV, NewuoaSearchCV):
    search = Search(pipeline, param_distributions=distributions, n_iter=24, cv=3, random_state=0)
    search.fit(X_train, y_train)
    print(
        f"{Search.__name__:18}  cross-validated accuracy {search.best_score_:.3f}, "
        f"on unseen rows {search.score(X_test, y_test):.3f}"
    )

print("The distributions were read as:")
for name, dimension in search.space_.items():
    print(f"  {name}: {dimension}")
