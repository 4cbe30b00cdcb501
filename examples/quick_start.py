"""Tune a real model without writing a space, with racing and an ensemble, on two cores."""

from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from newuoa_tune import NewuoaSearchCV

X, y = load_diabetes(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

model = make_pipeline(StandardScaler(), SVR())
search = NewuoaSearchCV(model, race=True, ensemble_size=8, n_jobs=2, random_state=0, verbose=1)
search.fit(X_train, y_train)
search.summary()

print(f"\nR2 on unseen rows, untuned: {model.fit(X_train, y_train).score(X_test, y_test):.3f}")
print(f"R2 on unseen rows, tuned:   {search.score(X_test, y_test):.3f}")
