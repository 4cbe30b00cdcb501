"""NewuoaSampler against TPE and random search, on objectives with conditional parameters.

    python benchmarks/tuner/conditional.py

Each seed draws new optima for the formulas, and new folds for the classifiers.
"""

import argparse
import warnings

import numpy as np
import optuna
from sklearn.datasets import load_digits
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from newuoa_tune import NewuoaSampler

SAMPLERS = {
    "NewuoaSampler": NewuoaSampler,
    "TPE": optuna.samplers.TPESampler,
    "Random": optuna.samplers.RandomSampler,
}
BUDGETS = (10, 25, 50, 100)


def valley(rng, prefix, size):
    """A tilted valley that flattens out far from its floor, which lies at 0."""
    optimum = rng.uniform(0.05, 0.95, size)
    axes = np.diag(rng.uniform(1, 3, size)) + rng.normal(0, 0.5, (size, size))

    def loss(trial):
        x = np.array([trial.suggest_float(f"{prefix}{i}", 0, 1) for i in range(size)])
        return np.log1p(np.sum((axes @ (x - optimum)) ** 2))

    return loss


def branches(rng):
    """Three branches of 2, 3 and 4 parameters, and 2 that they share."""
    shared = valley(rng, "shared", 2)
    floors = dict(zip("abc", rng.permutation([0, 0.2, 0.4]), strict=True))
    valleys = {name: valley(rng, name, size) for name, size in zip("abc", (2, 3, 4), strict=True)}

    def loss(trial):
        name = trial.suggest_categorical("branch", list(floors))
        return floors[name] + valleys[name](trial) + shared(trial)

    return loss


def tree(rng):
    """Two levels of choices, with 1 parameter at each inner node and 2 at each of 4 leaves."""
    floors = dict(zip(["ll", "lr", "rl", "rr"], rng.permutation(4) / 8, strict=True))
    valleys = {node: valley(rng, node, len(node)) for node in ["l", "r", *floors]}

    def loss(trial):
        node = trial.suggest_categorical("root", ["l", "r"])
        leaf = node + trial.suggest_categorical(f"under_{node}", ["l", "r"])
        return floors[leaf] + valleys[node](trial) + valleys[leaf](trial)

    return loss


def layers(rng):
    """From 1 to 4 layers of 2 parameters each."""
    best = rng.integers(1, 5)
    valleys = [valley(rng, f"layer{i}_", 2) for i in range(4)]

    def loss(trial):
        count = trial.suggest_int("layers", 1, 4)
        return 0.15 * abs(count - best) + np.mean([each(trial) for each in valleys[:count]])

    return loss


def classifiers(rng):
    """The 3-fold error, on 300 digits, of four kinds of classifier with 10 parameters in all."""
    X, y = load_digits(return_X_y=True)
    rows = rng.permutation(len(y))[:300]

    def loss(trial):
        model = suggest_classifier(trial)
        return 1 - cross_val_score(model, X[rows] / 16, y[rows], cv=StratifiedKFold(3)).mean()

    return loss


def suggest_classifier(trial):
    kind = trial.suggest_categorical("kind", ["svm", "neighbours", "tree", "ridge"])
    if kind == "ridge":
        return RidgeClassifier(trial.suggest_float("alpha", 1e-3, 1e3, log=True))
    if kind == "neighbours":
        weights = trial.suggest_categorical("weights", ["uniform", "distance"])
        return KNeighborsClassifier(trial.suggest_int("k", 1, 50, log=True), weights=weights)
    if kind == "tree":
        depth, leaf = trial.suggest_int("depth", 1, 20), trial.suggest_int("leaf", 1, 20)
        return DecisionTreeClassifier(max_depth=depth, min_samples_leaf=leaf, random_state=0)
    model = SVC(
        C=trial.suggest_float("C", 1e-2, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
        kernel=trial.suggest_categorical("kernel", ["rbf", "poly"]),
    )
    if model.kernel == "poly":
        model.set_params(degree=trial.suggest_int("degree", 2, 5))
        model.set_params(coef0=trial.suggest_float("coef0", 0, 2))
    return model


# name: how to draw an instance, and the standard deviation of the noise added to it
TASKS = {
    "branches": (branches, 0.0),
    "branches, noisy": (branches, 0.1),
    "tree": (tree, 0.0),
    "layers": (layers, 0.0),
    "classifiers": (classifiers, 0.0),
}


def noisy_objective(loss, noise, rng):
    def objective(trial):
        truth = float(loss(trial))
        trial.set_user_attr("truth", truth)
        return truth + rng.normal(0, noise)

    return objective


def true_loss_of_best(trials):
    """The loss, without its noise, of the trial that scored best."""
    return min(trials, key=lambda trial: trial.value).user_attrs["truth"]


def mean_and_error(results):
    return f"{np.mean(results):.3f} ± {np.std(results, ddof=1) / np.sqrt(len(results)):.3f}"


def measure(task, sampler, seed):
    draw, noise = TASKS[task]
    rng = np.random.default_rng(seed)
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed))
    study.optimize(noisy_objective(draw(rng), noise, rng), n_trials=max(BUDGETS))
    trials = study.get_trials(deepcopy=False)
    return [true_loss_of_best(trials[:budget]) for budget in BUDGETS]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, default=list(SAMPLERS))
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    print("| Objective | Sampler |", " | ".join(f"{n} trials" for n in BUDGETS), "|")
    print("|---" * (2 + len(BUDGETS)) + "|")
    for task in arguments.tasks:
        for sampler in arguments.samplers:
            results = np.array([measure(task, sampler, seed) for seed in range(arguments.seeds)])
            cells = " | ".join(map(mean_and_error, results.T))
            print(f"| {task} | {sampler} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
