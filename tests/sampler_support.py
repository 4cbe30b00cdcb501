"""Objectives and helpers that the sampler's tests share."""

import time

import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from newuoa_tune import NewuoaSampler

PATIENCE = 120  # seconds, after which a test fails rather than hangs
USEFUL = 0.025


def new_study(seed=0, sampler=None, **options):
    return optuna.create_study(sampler=sampler or NewuoaSampler(seed=seed), **options)


def run(objective, n_trials, **options):
    study = new_study(**options)
    study.optimize(objective, n_trials=n_trials, catch=ArithmeticError)
    return study


def open_storage(path):
    """A journal for a path that ends in .log, and SQLite for any other."""
    if str(path).endswith(".log"):
        return JournalStorage(JournalFileBackend(str(path)))
    return f"sqlite:///{path}"


def settings(study):
    return [tuple(sorted(trial.params.items())) for trial in study.trials]


def are_distinct(study):
    return len(set(settings(study))) == len(study.trials)


def bowl(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    return (x - 0.3) ** 2 + 2 * (y - 0.8) ** 2


def wide_bowl(trial):
    """In 40 trials, random search gets below `USEFUL` about one time in ten."""
    optimum = {"x": 0.8, "y": 0.3, "z": 0.9, "w": 0.2}
    return sum((trial.suggest_float(name, 0, 1) - best) ** 2 for name, best in optimum.items())


def branching(trial):
    """Lowest, at 0, for model "kernel" with kernel "poly", degree 3 and log_c 0.6."""
    model = trial.suggest_categorical("model", ["tree", "kernel", "plain"])
    if model == "plain":
        return 2.0
    if model == "tree":
        return 1 + (trial.suggest_int("depth", 1, 20) - 6) ** 2 / 200
    loss = (trial.suggest_float("log_c", -1, 1) - 0.6) ** 2 / 2
    if trial.suggest_categorical("kernel", ["rbf", "poly"]) == "poly":
        return loss + (trial.suggest_int("degree", 2, 5) - 3) ** 2 / 20
    return loss + 0.3


def eventful(trial):
    """Has branches, a dependent range, failures and pruning."""
    loss = branching(trial)
    top = trial.suggest_float("top", 0.1, 1)
    loss += (trial.suggest_float("below", 0, top) - 0.2) ** 2
    if top > 0.8:
        raise ArithmeticError("top is too high")
    trial.report(loss + 1, 0)
    if loss > 1.5:
        raise optuna.TrialPruned
    return loss


def work(path, start, stuck):
    """Run 16 trials; or, given an event, hang in the third between two suggestions."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = NewuoaSampler(seed=0)
    study = optuna.load_study(study_name="s", storage=open_storage(path), sampler=sampler)
    start.wait(PATIENCE)
    study.optimize(wide_bowl, n_trials=16 if stuck is None else 2)
    if stuck is not None:
        study.ask().suggest_float("x", 0, 1)
        stuck.set()
        time.sleep(PATIENCE)
