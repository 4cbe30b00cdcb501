"""Tune a support vector machine with several processes that share a study in a database.

    python examples/optuna_database.py
    python examples/optuna_database.py postgresql+psycopg2://USER:PASSWORD@HOST/DB --workers 4

Without a URL it uses a temporary SQLite file. Run it with one URL on several machines and they
work on one study. Run it again later and the study continues.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor

import optuna
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from newuoa_tune import NewuoaSampler

X, y = load_breast_cancer(return_X_y=True)


def objective(trial: optuna.Trial) -> float:
    model = SVC(
        C=trial.suggest_float("C", 1e-3, 1e2, log=True),
        kernel=trial.suggest_categorical("kernel", ["linear", "rbf"]),
    )
    if model.kernel == "rbf":
        model.set_params(gamma=trial.suggest_float("gamma", 1e-5, 1, log=True))
    pipeline = make_pipeline(StandardScaler(), model)
    return cross_val_score(pipeline, X, y, cv=3, scoring="roc_auc").mean()


def open_study(url: str) -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    return optuna.create_study(
        storage=url,
        study_name="newuoa-svm",
        sampler=NewuoaSampler(seed=0),  # workers can share a seed
        direction="maximize",
        load_if_exists=True,
    )


def work(url: str, n_trials: int) -> None:
    open_study(url).optimize(objective, n_trials=n_trials)


def main(url: str, workers: int, n_trials: int) -> None:
    study = open_study(url)  # before the workers start, so that only one process makes the tables
    with ProcessPoolExecutor(workers) as pool:
        for job in [pool.submit(work, url, n_trials) for _ in range(workers)]:
            job.result()
    print(f"The study has {len(study.trials)} trials.")
    print(f"Best ROC AUC {study.best_value:.4f} with {study.best_params}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("url", nargs="?", help="an SQLAlchemy database URL")
    parser.add_argument("--workers", type=int, default=2, help="processes on this machine")
    parser.add_argument("--trials", type=int, default=10, help="trials for each worker")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        main(arguments.url or f"sqlite:///{folder}/study.db", arguments.workers, arguments.trials)
