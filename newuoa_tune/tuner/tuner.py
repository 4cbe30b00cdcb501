"""The public ask-and-tell tuner."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Integral
from typing import Any, Literal, overload

import numpy as np

from .dimensions import Array, is_number
from .history import History
from .initial import complete_all
from .proposer import Method, Proposer, check_method, check_noise, check_seed
from .rule import Rule, check_feasible
from .space import Params
from .spellings import parse_space
from .surrogate import WINDOW

MAX_BATCH = 100_000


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
        ``(low, high)`` tuple, or a scipy.stats, Optuna or scikit-optimize distribution. A tuple
        or a dict with ranges among its entries is tuned entry by entry. A list of dicts gives
        alternative sub-spaces.
    seed : int, optional
        Equal seeds and equal results give equal proposals.
    noise : "auto" or float, default="auto"
        The standard deviation of the values. "auto" estimates it; 0 declares them exact.
    initial_points : list of dicts, optional
        Settings to try first. Parameters that one leaves out start in the middle of their range.
    feasible : callable, optional
        ``feasible(params) -> bool``. A setting for which it is False is never proposed. It is
        called hundreds of times for a proposal, so it should be quick and have no side effects.
    method : {"auto", "newuoa"}, default="auto"
        "newuoa" runs Powell's method from the first initial point, or else from the middle, and
        restarts it when it has converged. It suits smooth objectives without noise.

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
        feasible: Callable[[Params], Any] | None = None,
        method: Method = "auto",
    ) -> None:
        self._space = space = parse_space(space)
        options = check_seed(seed), check_noise(noise)
        method = check_method(method)
        check_feasible(feasible)
        rule = None if feasible is None else Rule(space, feasible)
        self._initial = complete_all(space, initial_points, rule)
        if rule:
            rule.check(has_example=bool(self._initial))
        start = self._initial[0][0] if self._initial else None
        self._proposer = Proposer(space, *options, method=method, start=start, rule=rule)
        self._n_initial_done = 0
        self._trials: list[Trial] = []
        self._finished = History.of(np.empty((0, len(space))), np.empty(0))
        self._fresh: list[tuple[Array, bool]] = []  # told since then, and whether it is forbidden
        self._told: set[bytes] = set()
        self._pending: dict[bytes, Array] = {}

    @property
    def space(self) -> dict[str, Any] | list[dict[str, Any]]:
        """The space as it was understood."""
        return self._space.as_dicts()

    @property
    def trials(self) -> list[Trial]:
        """The finished trials, in the order in which they were told."""
        return list(self._trials)

    @property
    def best(self) -> Trial:
        """The feasible trial with the lowest finite value. Under noise, prefer `recommend`."""
        history = self._history()
        if not history.eligible.any():
            raise ValueError("No feasible trial has a finite value yet; tell one first.")
        return self._trials[np.where(history.eligible, history.values, np.inf).argmin()]

    def recommend(self) -> Trial:
        """Return the trial that the model believes best, which discounts lucky draws.

        Returns
        -------
        Trial
        """
        index = self._proposer.recommend(self._history())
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
            The size of a batch, up to 100,000.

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
        if n is not None and min(n, self._space.count) > MAX_BATCH:
            raise ValueError(f"n={n} is above the limit of {MAX_BATCH:,}; ask in smaller batches.")
        batch: list[Params] = []
        n_pending, n_initial_done = len(self._pending), self._n_initial_done
        try:
            while len(batch) < (1 if n is None else n) and (found := self._next()) is not None:
                self._pending[found[0].tobytes()] = found[0]
                batch.append(found[1])
        except BaseException:  # the caller gets none of the batch, so none of it is pending
            self._n_initial_done = n_initial_done
            while len(self._pending) > n_pending:
                self._pending.popitem()
            raise
        if n is not None:
            return batch
        if not batch:
            which = "that feasible was found to allow" if self._proposer.rule else "of the space"
            raise SpaceExhausted(f"Every setting {which} has been tried; see Tuner.best.")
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
            A complete setting within the space, or several. One that `feasible` forbids informs
            the model, but cannot be the best.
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
        checked = [(*self._read(p), _loss(v), _error(e)) for p, v, e in results]
        for point, setting, is_forbidden, loss, error in checked:
            self._pending.pop(point.tobytes(), None)
            self._told.add(point.tobytes())
            self._trials.append(Trial(len(self._trials), setting, loss, error))
            self._fresh.append((point, is_forbidden))

    def _read(self, params: Any) -> tuple[Array, Params, bool]:
        point, rule = self._space.locate(params, "params"), self._proposer.rule
        setting = self._space.nest(params)
        return point, setting, rule is not None and not rule.accepts(setting)

    def _mark_pending(self, params: Mapping[str, Any]) -> None:
        """Count a setting as handed out, as if `ask` had returned it."""
        point = self._space.locate(params, "params")
        self._pending[point.tobytes()] = point

    def _take_back(self, params: Mapping[str, Any]) -> None:
        """Forget that a setting was handed out."""
        self._pending.pop(self._space.locate(params, "params").tobytes(), None)

    @property
    def _has_initial_point(self) -> bool:
        """Whether `ask` would return one of `initial_points`."""
        keys = (point.tobytes() for point, _ in self._initial[self._n_initial_done :])
        return any(key not in self._told and key not in self._pending for key in keys)

    @property
    def _first_wave(self) -> int:
        """How many settings can be handed out before a result would make a difference."""
        wave, count = self._proposer.first_wave, len(self._initial)
        return wave + max(count - 1, 0) if self._proposer.method == "newuoa" else max(wave, count)

    def _history(self) -> History:
        if self._fresh:
            old, (points, forbidden) = self._finished, zip(*self._fresh, strict=True)
            trials = self._trials[len(old) :]
            errors = [math.nan if trial.stderr is None else trial.stderr for trial in trials]
            values = np.append(old.values, [trial.value for trial in trials])
            finished = replace(
                History.of(np.vstack([old.points, points]), values),
                errors=np.append(old.errors, errors),
                estimated=np.append(old.estimated, forbidden),
            )
            self._finished, self._fresh = finished, []
        latest = list(islice(reversed(self._pending.values()), WINDOW))[::-1]
        pending = np.reshape(latest, (len(latest), len(self._space)))
        return replace(self._finished, pending=pending, all_pending=self._pending)

    def _next(self) -> tuple[Array, Params] | None:
        while self._n_initial_done < len(self._initial):
            point, params = self._initial[self._n_initial_done]
            self._n_initial_done += 1
            if point.tobytes() not in self._told and point.tobytes() not in self._pending:
                return point, dict(params)
        number = len(self._trials) + len(self._pending) - len(self._initial)
        proposal = self._proposer.propose(self._history(), number)
        return None if proposal is None else (proposal, self._space.decode(proposal))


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
