"""Stop a search and go on later. The same works after Ctrl-C, a crash or a kill."""

from pathlib import Path
from tempfile import TemporaryDirectory

from sklearn.datasets import load_wine
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from newuoa_tune import NewuoaSearchCV, Real

X, y = load_wine(return_X_y=True)
pipeline = make_pipeline(StandardScaler(), SVC())
space = {"svc__C": Real(0.01, 1000, log=True), "svc__gamma": Real(1e-5, 10, log=True)}

with TemporaryDirectory() as folder:
    path = Path(folder) / "search.jsonl"
    for n_iter in (10, 25):  # the second search restores 10 candidates and fits 15
        search = NewuoaSearchCV(pipeline, space, n_iter=n_iter, checkpoint=path, random_state=0)
        search.fit(X, y)
        saved = len(path.read_text().splitlines()) - 1
        print(f"{saved} candidates in the checkpoint; best accuracy {search.best_score_:.3f}")

unbroken = NewuoaSearchCV(pipeline, space, n_iter=25, random_state=0).fit(X, y)
is_same = unbroken.cv_results_["params"] == search.cv_results_["params"]
print("Same candidates as one unbroken search:", is_same)
