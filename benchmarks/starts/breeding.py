"""Propose the settings to score next: those that a model of the scores so far would pick."""

from __future__ import annotations

import warnings

import numpy as np
from learning_models import MODELS, Setting
from picking import LENGTH, Pool, schemes
from scores import decode, encode
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

_TRIED = 2500  # settings, on the model
_SHAKES = (0.1, 0.2, 0.35)  # of a range
_NEAR = 0.12  # in the model's own lengths; a setting so near to a known one would teach little
_SMALL_REGRET = 0.01
_MORE_ROUNDS = 1 / 0.7  # so that the stages of the fit lie on both sides of the proposal


def next_generation(family: str, pool: Pool, count: int, is_even: bool) -> list[Setting]:
    """With `is_even` they suit most tables. Otherwise they serve those with the largest regrets."""
    model, rng = MODELS[family], np.random.RandomState(len(pool.settings))
    cells = [cell for cells in schemes(pool.tasks)[: 6 if is_even else 5] for cell in cells]
    cells = [cell for cell in dict.fromkeys(cells) if not is_even or cell.task != "any"]
    weights = [cell.weights(pool.tasks) for cell in cells]
    judge = Pool.evened if is_even else lambda pool: pool
    parents = np.array(
        [encode(family, pool.settings[row]) for w in weights for row in judge(pool).pick(w)]
    )
    points = parents[rng.randint(len(parents), size=_TRIED)]
    points += rng.choice(_SHAKES, (_TRIED, 1)) * rng.standard_normal(points.shape)
    tried = [decode(family, point) for point in points.clip(0, 1)]

    known, new = _inputs(family, pool.settings[1:]), _inputs(family, tried)
    losses = pool.losses.mean(axis=-1)
    floor = losses.min(axis=0) - _SMALL_REGRET
    regrets, lengths = _predicted(known, np.log(losses[1:] - floor), new)
    costs = np.exp(_predicted(known, np.log(pool.costs[1:]), new)[0])
    expected = np.vstack([losses[:1], floor + np.exp(regrets)])[..., None].repeat(2, axis=-1)
    imagined = judge(Pool([{}, *tried], pool.tasks, expected, np.vstack([pool.costs[:1], costs])))

    chosen: list[Setting] = []
    for _ in range(count):  # each pass rules out what the one before has picked
        lists = [imagined.pick(w) for w in weights]
        order = rng.permutation(len(lists) * LENGTH)
        for row in np.transpose(lists).ravel()[order]:
            distance = np.linalg.norm((known - new[row - 1]) / lengths, axis=1).min()
            if distance > _NEAR and len(chosen) < count:
                chosen.append(tried[row - 1])
                known = np.vstack([known, new[row - 1]])
            imagined.costs[row] = 1e9
        if len(chosen) == count:
            break
    if rounds := model.rounds:
        most = model.drawn[rounds].high
        chosen = [s | {rounds: min(round(_MORE_ROUNDS * s[rounds]), most)} for s in chosen]
    return chosen


def _inputs(family: str, settings: list[Setting]) -> np.ndarray:
    """A booster's loss mostly follows its learning rate times its rounds."""
    points, rounds = np.array([encode(family, s) for s in settings]), MODELS[family].rounds
    if rounds is None:
        return points
    return np.column_stack([points, [np.log(s[rounds] * s["learning_rate"]) / 4 for s in settings]])


def _predicted(known: np.ndarray, values: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, ...]:
    """A Gaussian process for each task. They share their lengths, which are returned too."""
    mean, deviation = values.mean(axis=0), values.std(axis=0).clip(1e-6)
    scaled = (values - mean) / deviation
    mixing = np.random.RandomState(0).standard_normal((len(mean), 16)) / np.sqrt(len(mean))
    shape = Matern(np.ones(known.shape[1]), (0.3, 5), nu=2.5)
    kernel = ConstantKernel(1, (0.1, 30)) * shape + WhiteKernel(0.03, (1e-3, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of lengths at their bounds
        # A few mixtures of the tasks give the same lengths as all of them, much sooner.
        kernel = GaussianProcessRegressor(kernel).fit(known, scaled @ mixing).kernel_
    process = GaussianProcessRegressor(kernel, optimizer=None).fit(known, scaled)
    return mean + deviation * process.predict(new), kernel.k1.k2.length_scale
