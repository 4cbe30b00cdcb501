"""Tune a pipeline that reads handwritten digits, on two cores."""

from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from newuoa_tune import Integer, NewuoaSearchCV, Real

X, y = load_digits(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)

pipeline = make_pipeline(StandardScaler(), PCA(n_components=10), SVC())
space = {
    "pca__n_components": Integer(5, 60),
    "svc__C": Real(0.01, 1000, log=True),
    "svc__gamma": Real(1e-5, 1, log=True),
}
search = NewuoaSearchCV(pipeline, space, n_iter=24, cv=3, n_jobs=2, random_state=0, verbose=1)
search.fit(X_train, y_train)

print("Best setting:", search.best_params_)
print(
    f"Accuracy on unseen rows, untuned: {pipeline.fit(X_train, y_train).score(X_test, y_test):.3f}"
)
print(f"Accuracy on unseen rows, tuned:   {search.score(X_test, y_test):.3f}")
