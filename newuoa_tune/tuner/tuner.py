"""The public ask-and-tell tuner."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, overload

import numpy as np

from .dimensions import Array, Dimension, is_number
from .history import History
from .proposer import Proposer, check_noise, check_seed
from .space import Params
from .spellings import parse_space


class SpaceExhausted(RuntimeError):
    """Raised by `Tuner.ask` when every setting of a finite space has been handed out."""


@dataclass(frozen=True)
class Trial:
    """A finished evaluation.

    Attributes
    ----------
    number : int
        Its place in `Tuner.trials`.
    params : dict
        The setting.
    value : float
        The loss that was told; NaN or infinite for a failure.
    stderr : float or None
        The standard error that was told.
    """

    number: int
    params: Params
    value: float
    stderr: float | None = None


class Tuner:
    """Minimise a noisy function of named parameters by asking and telling.

    Parameters
    ----------
    space : dict or list of dicts
        For each parameter name a `Real`, `Integer` or `Categorical`, a list of choices, a
        ``(low, high)`` tuple, or a scipy.stats, Optuna or scikit-optimize distribution. A list of
        dicts gives alternative sub-spaces.
    seed : int, optional
        Equal seeds and equal results give equal proposals.
    noise : "auto" or float, default="auto"
        The standard deviation of the values. "auto" estimates it; 0 declares them exact.
    initial_points : list of dicts, optional
        Settings to try first. Parameters that one leaves out start in the middle of their range.

    Examples
    --------
    >>> tuner = Tuner({"x": (-1.0, 1.0), "sign": ["+", "-"]}, seed=0)
    >>> for _ in range(25):
    ...     params = tuner.ask()
    ...     tuner.tell(params, (params["x"] - 0.3) ** 2 + (params["sign"] == "-"))
    >>> tuner.best.params["sign"], round(tuner.best.params["x"], 1)
    ('+', 0.3)
    """

    def __init__(
        self,
        space: Any,
        *,
        seed: int | None = None,
        noise: Literal["auto"] | float = "auto",
        initial_points: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        self._space = parse_space(space)
        self._proposer = Proposer(self._space, check_seed(seed), check_noise(noise))
        self._initial = self._complete_all(initial_points)
        self._trials: list[Trial] = []
        self._finished = History.of(np.empty((0, len(self._space))), np.empty(0))
        self._pending: dict[bytes, Array] = {}

    @property
    def space(self) -> dict[str, Dimension] | list[dict[str, Dimension]]:
        """The space as it was understood."""
        return self._space.as_dicts()

    @property
    def trials(self) -> list[Trial]:
        """The finished trials, in the order in which they were told."""
        return list(self._trials)

    @property
    def best(self) -> Trial:
        """The trial with the lowest finite value. Under noise, prefer `recommend`."""
        finite = [trial for trial in self._trials if math.isfinite(trial.value)]
        if not finite:
            raise ValueError("No trial has a finite value yet; tell one first.")
        return min(finite, key=lambda trial: trial.value)

    def recommend(self) -> Trial:
        """Return the trial that the model believes best, which discounts lucky draws.

        Returns
        -------
        Trial
        """
        index = self._proposer.recommend(self._finished)
        return self.best if index is None else self._trials[index]

    @overload
    def ask(self, n: None = None) -> Params: ...
    @overload
    def ask(self, n: int) -> list[Params]: ...
    def ask(self, n: int | None = None) -> Params | list[Params]:
        """Propose settings that are neither finished nor pending. Never waits for a result.

        Parameters
        ----------
        n : int, optional
            The size of a batch.

        Returns
        -------
        dict or list of dicts
            One setting, or a list if `n` is given. The list is shorter than `n`, perhaps empty,
            when a finite space runs out.

        Raises
        ------
        SpaceExhausted
            If `n` is not given and no setting is left.
        """
        if n is not None and (not isinstance(n, Integral) or isinstance(n, bool) or n < 0):
            raise ValueError(f"n must be None or the number of settings to propose; got {n!r}.")
        batch: list[Params] = []
        while len(batch) < (1 if n is None else n) and (params := self._next()) is not None:
            point = self._space.encode(params)
            self._pending[point.tobytes()] = point
            batch.append(params)
        if n is not None:
            return batch
        if not batch:
            raise SpaceExhausted("Every setting of the space has been tried; see Tuner.best.")
        return batch[0]

    def tell(
        self,
        params: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        value: float | Sequence[float | None] | Array | None,
        stderr: float | Sequence[float | None] | Array | None = None,
    ) -> None:
        """Record results, in any order. The settings need not have come from `ask`.

        Parameters
        ----------
        params : dict or list of dicts
            A complete setting within the space, or several.
        value : float or None, or a list of them
            The loss. None, NaN or an infinity marks a failure.
        stderr : float or list of floats, optional
            The standard error of the value.
        """
        if isinstance(params, Mapping):
            results = [(params, value, stderr)]
        else:
            if not isinstance(params, Sequence) or isinstance(params, str):
                raise ValueError(f"params must be a dict or a list of dicts; got {params!r}.")
            errors = stderr if np.ndim(stderr) else [stderr] * len(params)  # type: ignore[arg-type]
            if not np.shape(value) == np.shape(errors) == (len(params),):  # type: ignore[arg-type]
                raise ValueError(
                    f"value and stderr need one entry for each of {len(params)} params."
                )
            results = list(zip(params, value, errors, strict=True))  # type: ignore[arg-type]
        checked = [(self._point(p), dict(p), _loss(v), _error(e)) for p, v, e in results]
        for point, setting, loss, error in checked:
            self._pending.pop(point.tobytes(), None)
            self._trials.append(Trial(len(self._trials), setting, loss, error))
            old = self._finished
            self._finished = replace(
                History.of(np.vstack([old.points, point]), np.append(old.values, loss)),
                errors=np.append(old.errors, math.nan if error is None else error),
            )

    def _history(self) -> History:
        pending = np.array(list(self._pending.values())).reshape(-1, len(self._space))
        return replace(self._finished, pending=pending)

    def _next(self) -> Params | None:
        history = self._history()
        known = np.vstack([history.points, history.pending])
        for point, params in self._initial.items():
            if not any(point == other.tobytes() for other in known):
                return dict(params)
        proposal = self._proposer.propose(history, len(known) - len(self._initial))
        return None if proposal is None else self._space.decode(proposal)

    def _complete_all(self, settings: Sequence[Mapping[str, Any]] | None) -> dict[bytes, Params]:
        """The distinct initial points with their gaps filled, keyed by their coordinates."""
        if settings is not None and not isinstance(settings, list | tuple):
            raise ValueError(f"initial_points must be a list of dicts; got {settings!r}.")
        middle = np.array([0.5 * axis.dimension.ordered for axis in self._space.axes])
        completed: dict[bytes, Params] = {}
        for given in settings or ():
            point = self._point(given, "initial_points", partial=True)
            filled = self._space.decode(self._space.snap(np.where(np.isnan(point), middle, point)))
            params = {name: _legal(given.get(name, value), value) for name, value in filled.items()}
            completed.setdefault(self._space.encode(params).tobytes(), params)
        return completed

    def _point(self, params: Any, argument: str = "params", partial: bool = False) -> Array:
        """Encode a user's setting, refusing one that is not in the space."""
        if not isinstance(params, Mapping):
            raise ValueError(f"{argument}: a setting must be a dict; got {params!r}.")
        point = self._space.encode(params)
        branch = self._space.branches()[int(point[0]) if self._space.has_branches else 0]
        for name in self._space.misfits(params, branch):
            if name not in branch:
                raise ValueError(f"{argument}: {name!r} is not in the space; use {list(branch)}.")
            raise ValueError(
                f"{argument}: {name}={params[name]!r} is outside "
                f"{self._space.axes[branch[name]].dimension}; change the value or the space."
            )
        if not partial and (missing := [name for name in branch if name not in params]):
            raise ValueError(f"{argument} lacks {missing}; give a value for every parameter.")
        return point


def _legal(given: Any, decoded: Any) -> Any:
    """The user's own float, which decoding may have rounded, and otherwise the space's value."""
    return float(given) if type(decoded) is float else decoded


def _loss(value: Any) -> float:
    if value is None:
        return math.nan
    if np.ndim(value) or not hasattr(value, "__float__"):
        raise ValueError(f"value must be one number, or None for a failure; got {value!r}.")
    return float(value)


def _error(stderr: Any) -> float | None:
    if stderr is None or (is_number(stderr) and math.isnan(stderr)):
        return None
    if not (is_number(stderr) and 0 <= stderr < math.inf):
        raise ValueError(f"stderr must be None or a finite number >= 0; got {stderr!r}.")
    return float(stderr)
