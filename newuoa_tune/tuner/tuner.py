"""The public ask-and-tell tuner."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Integral
from typing import Any, Literal, overload

import numpy as np

from ..space.dimensions import Array
from ..space.feasibility import FeasibilityRule, check_feasible
from ..space.initial_points import complete_all
from ..space.parsing import parse_space
from ..space.space import Params
from .front.dominance import front_rows
from .front.proposer import FrontProposer
from .history import History, Status
from .model.surrogate import WINDOW
from .proposer import Method, Proposer, check_method, check_noise, check_seed
from .results import Figures, read_error, read_loss, split_results

MAX_BATCH = 100_000
_VERSION_KEY, _PICKLE_VERSION = "_pickle_version", 2


class SpaceExhausted(RuntimeError):
    """Raised by `Tuner.ask` when every setting of a finite space has been handed out.

    Examples
    --------
    >>> tuner = Tuner({"kernel": ["rbf"]})
    >>> tuner.ask()
    {'kernel': 'rbf'}
    >>> try:
    ...     tuner.ask()
    ... except SpaceExhausted:
    ...     print("Every setting has been tried.")
    Every setting has been tried.
    """


@dataclass(frozen=True)
class Trial:
    """A finished evaluation.

    Attributes
    ----------
    number : int
        Its place in `Tuner.trials`.
    params : dict
        The setting.
    value : float or tuple of floats
        The loss that was told, or one for each of several objectives. NaN or infinite for a
        failure.
    stderr : float, tuple of floats or None
        The standard error that was told, likewise. In a tuple, NaN stands for an unknown one.
    """

    number: int
    params: Params
    value: Any
    stderr: Any = None

    @property
    def values(self) -> tuple[float, ...]:
        """The losses as a tuple, also for one objective."""
        return self.value if isinstance(self.value, tuple) else (self.value,)


class Tuner:
    """Minimise a noisy function of named parameters by asking and telling.

    Parameters
    ----------
    space : dict or list of dicts
        For each parameter name a `Real`, `Integer` or `Categorical`, a list of choices, a
        ``(low, high)`` tuple, or a scipy.stats, Optuna or scikit-optimize distribution. A tuple
        or a dict with ranges among its entries is tuned entry by entry. A list of dicts gives
        alternative sub-spaces.
    seed : int, default=None
        Equal seeds and equal results give equal proposals.
    noise : "auto" or float, default="auto"
        The standard deviation of the values. "auto" estimates it; 0 declares them exact. With
        several objectives, "auto" estimates it for each, and a number holds for all of them.
    initial_points : list of dicts, default=None
        Settings to try first. Parameters that one leaves out start in the middle of their range.
    feasible : callable, default=None
        ``feasible(params) -> bool``. A setting for which it is False is never proposed. It is
        called hundreds of times for a proposal, so it should be quick and have no side effects.
    method : {"auto", "newuoa"}, default="auto"
        "newuoa" runs Powell's method from the first initial point, or else from the middle, and
        restarts it when it has converged. It suits smooth objectives without noise.
    n_objectives : int, default=1
        The number of losses that `tell` gets for a setting. With more than one, the tuner looks
        for the best trade-offs among them, which `front` lists. That needs ``method="auto"``.

    Examples
    --------
    >>> tuner = Tuner({"x": (-1.0, 1.0), "sign": ["+", "-"]}, seed=0)
    >>> for _ in range(25):
    ...     params = tuner.ask()
    ...     tuner.tell(params, (params["x"] - 0.3) ** 2 + (params["sign"] == "-"))
    >>> tuner.best.params["sign"], round(tuner.best.params["x"], 1)
    ('+', 0.3)

    With two objectives, the front holds the settings between their two minima:

    >>> tuner = Tuner({"x": (-3.0, 3.0)}, n_objectives=2, seed=0)
    >>> for _ in range(20):
    ...     params = tuner.ask()
    ...     tuner.tell(params, [params["x"] ** 2, (params["x"] - 1) ** 2])
    >>> all(-0.2 < trial.params["x"] < 1.2 for trial in tuner.front)
    True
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
        n_objectives: int = 1,
    ) -> None:
        self._space = space = parse_space(space)
        options = check_seed(seed), check_noise(noise)
        self._n_objectives = n_objectives = _check_n_objectives(n_objectives)
        method = check_method(method, n_objectives)
        check_feasible(feasible)
        rule = None if feasible is None else FeasibilityRule(space, feasible)
        self._initial = complete_all(space, initial_points, rule)
        if rule:
            rule.check(has_example=bool(self._initial))
        start = self._initial[0][0] if self._initial else None
        self._proposer: Proposer | FrontProposer = (
            Proposer(space, *options, method=method, start=start, rule=rule)
            if n_objectives == 1
            else FrontProposer(space, *options, rule)
        )
        self._n_initial_done = 0
        self._trials: list[Trial] = []
        no_values = np.empty(0 if n_objectives == 1 else (0, n_objectives))
        self._finished = History.of(np.empty((0, len(space))), no_values)
        self._fresh: list[tuple[Array, bool]] = []  # told since then, and whether it is forbidden
        self._told: set[bytes] = set()
        self._pending: dict[bytes, Array] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), _VERSION_KEY: _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_VERSION_KEY, 1)
        if version > _PICKLE_VERSION:
            raise ValueError("This Tuner was pickled by a later newuoa-tune; upgrade to open it.")
        if version == 1:
            state["_n_objectives"] = 1
        vars(self).update(state)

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
        if self._n_objectives > 1:
            raise self._no_single_best()
        history = self._history()
        if not history.eligible.any():
            raise ValueError("No feasible trial has a finite value yet; tell one first.")
        return self._trials[np.where(history.eligible, history.values, np.inf).argmin()]

    @property
    def front(self) -> list[Trial]:
        """The Pareto front: the trials that no other beats in one loss without losing in another.

        They are sorted by their first loss. Failed and forbidden trials are left out, so the list
        is empty until a trial has succeeded. With one objective it holds `best` and its ties.
        """
        return [self._trials[row] for row in front_rows(self._history())]

    def _no_single_best(self) -> ValueError:
        return ValueError(
            f"With n_objectives={self._n_objectives} no single trial is best; choose one from "
            "Tuner.front."
        )

    def recommend(self) -> Trial:
        """Return the trial that the model believes best, which discounts lucky draws.

        If your losses have no noise, give the tuner ``noise=0``. This then returns `best`.

        Returns
        -------
        Trial

        Raises
        ------
        ValueError
            If no trial has succeeded, or if there are several objectives; see `front`.
        """
        if not isinstance(self._proposer, Proposer):
            raise self._no_single_best()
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
        n : int, default=None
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
            result = "best" if self._n_objectives == 1 else "front"
            raise SpaceExhausted(f"Every setting {which} has been tried; see Tuner.{result}.")
        return batch[0]

    def tell(
        self,
        params: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        value: Figures | Sequence[Figures],
        stderr: Figures | Sequence[Figures] = None,
    ) -> None:
        """Record results, in any order. The settings need not have come from `ask`.

        Parameters
        ----------
        params : dict or list of dicts
            A complete setting within the space, or several. One that `feasible` forbids informs
            the model, but cannot be the best.
        value : float or None, or a list of them
            The loss. None, NaN or an infinity marks a failure. With several objectives, a
            setting's value is a list with one loss for each, and it has failed if any of them has.
        stderr : float or list of floats, default=None
            The standard error of the value. With several objectives, a setting has a list with
            one for each, or one number for all.

        Raises
        ------
        ValueError
            If a setting or a value is not valid. Nothing of the call is then recorded, and its
            settings stay pending.
        """
        checked = [
            (*self._read(p), read_loss(v, self._n_objectives), read_error(e, self._n_objectives))
            for p, v, e in split_results(params, value, stderr)
        ]
        for point, setting, is_forbidden, loss, error in checked:
            self._pending.pop(point.tobytes(), None)
            self._told.add(point.tobytes())
            self._trials.append(Trial(len(self._trials), setting, loss, error))
            self._fresh.append((point, is_forbidden))

    def _read(self, params: Any) -> tuple[Array, Params, bool]:
        point, rule = self._space.locate(params, "params"), self._proposer.rule
        setting = self._space.nest(params)
        return point, setting, rule is not None and not rule.accepts(setting)

    @property
    def _first_wave(self) -> int:
        """How many settings can be handed out before a result would make a difference."""
        wave, count = self._proposer.first_wave, len(self._initial)
        is_powell = isinstance(self._proposer, Proposer) and self._proposer.method == "newuoa"
        return wave + max(count - 1, 0) if is_powell else max(wave, count)

    def _history(self) -> History:
        if self._fresh:
            old, (points, forbidden) = self._finished, zip(*self._fresh, strict=True)
            trials = self._trials[len(old) :]
            unknown = np.full(old.errors.shape[1:], np.nan)
            errors = [unknown if trial.stderr is None else trial.stderr for trial in trials]
            values = np.concatenate([old.values, [trial.value for trial in trials]])
            finished = replace(
                History.of(np.vstack([old.points, points]), values),
                errors=np.concatenate([old.errors, np.array(errors)]),
                status=np.append(old.status, np.where(forbidden, Status.FORBIDDEN, Status.FINAL)),
            )
            self._finished, self._fresh = finished, []
        latest = list(islice(reversed(self._pending.values()), WINDOW))[::-1]
        pending = np.reshape(latest, (len(latest), len(self._space)))
        return replace(self._finished, pending=pending, all_pending=self._pending)

    def _next_initial(self) -> tuple[Array, Params] | None:
        while self._n_initial_done < len(self._initial):
            point, params = self._initial[self._n_initial_done]
            self._n_initial_done += 1
            if point.tobytes() not in self._told and point.tobytes() not in self._pending:
                return point, dict(params)
        return None

    def _next(self) -> tuple[Array, Params] | None:
        if (initial := self._next_initial()) is not None:
            return initial
        number = len(self._trials) + len(self._pending) - len(self._initial)
        proposal = self._proposer.propose(self._history(), number)
        return None if proposal is None else (proposal, self._space.decode(proposal))


def _check_n_objectives(count: Any) -> int:
    if not isinstance(count, Integral) or isinstance(count, bool) or int(count) < 1:
        raise ValueError(f"n_objectives must be the number of losses, 1 or more; got {count!r}.")
    return int(count)
