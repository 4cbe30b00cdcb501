"""Run the fits on a dask cluster. Needs the `dask` extra.

For a cluster of several machines, give `Client` the address of its scheduler, and install
newuoa-tune on the workers.
"""

from dask.distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn.datasets import load_breast_cancer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from newuoa_tune import NewuoaSearchCV, Real

if __name__ == "__main__":  # the local workers import this file
    X, y = load_breast_cancer(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), SVC())
    space = {"svc__C": Real(0.01, 1000, log=True), "svc__gamma": Real(1e-5, 1, log=True)}
    search = NewuoaSearchCV(pipeline, space, n_iter=12, cv=3, n_jobs=-1, random_state=0)

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    # With `scatter`, the data travels to the workers once and not with every batch.
    with cluster, Client(cluster), parallel_config(backend="dask", scatter=[X, y]):
        search.fit(X, y)

    print(f"Best accuracy {search.best_score_:.3f} with {search.best_params_}")
