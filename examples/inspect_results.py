"""Read what a search has learned, and save three pictures of it. Needs matplotlib."""

from sklearn.datasets import load_diabetes
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from newuoa_tune import NewuoaSearchCV, Real
from newuoa_tune.plots import plot_contour, plot_convergence, plot_parameters

X, y = load_diabetes(return_X_y=True)
space = {
    "svr__C": Real(0.01, 30, log=True),
    "svr__gamma": Real(1e-4, 1, log=True),
    "svr__shrinking": [True, False],
}
pipeline = make_pipeline(StandardScaler(), SVR())
search = NewuoaSearchCV(pipeline, space, n_iter=30, scoring="r2", baseline=True, random_state=0)
search.fit(X, y)

search.summary()

plot_convergence(search).figure.savefig("convergence.png", dpi=80)
plot_parameters(search)[0].figure.savefig("parameters.png", dpi=80)
plot_contour(search, "svr__C", "svr__gamma").figure.savefig("contour.png", dpi=80)
