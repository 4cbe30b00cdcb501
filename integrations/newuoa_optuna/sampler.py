"""The Optuna sampler."""

from __future__ import annotations

import contextlib
import copy
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

from optuna import Study
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from newuoa_tune.tuner.proposer import check_noise, check_seed

from . import host
from .parameters import Parameter, check_count, parse_search_space
from .plan import Plan
from .search import Search

_CLAIMS = 4  # attempts at a point of one's own; an exhausted space has none


class NewuoaSampler(BaseSampler):
    """An Optuna sampler that needs few trials, based on Powell's NEWUOA.

    It models all parameters together, conditional ones included, and learns from failed, pruned
    and infeasible trials. Its only state is the study, so any number of threads, processes and
    machines can share one, with equal seeds or not. The study must have a single objective.

    Parameters
    ----------
    search_space : dict, optional
        Optuna distributions by name, to be searched in place of the ranges that the objective
        suggests. It is not needed: whatever it leaves out is learned from the trials.
    seed : int, optional
        Equal seeds and equal results give equal trials, if these run one at a time.
    noise : "auto" or float, default="auto"
        The standard deviation of the objective's values. "auto" estimates it; 0 declares them
        exact.

    Examples
    --------
    >>> import optuna
    >>> sampler = NewuoaSampler(seed=0)
    >>> study = optuna.create_study(sampler=sampler)
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -1, 1) - 0.3) ** 2, n_trials=20)
    >>> round(sampler.recommend(study).params["x"], 1)
    0.3
    """

    def __init__(
        self,
        search_space: Mapping[str, Any] | None = None,
        *,
        seed: int | None = None,
        noise: Literal["auto"] | float = "auto",
    ) -> None:
        self._declared = parse_search_space(search_space)
        check_count(self._declared.values())
        self._seed = check_seed(seed)
        self._noise = check_noise(noise)
        self._lock = threading.Lock()
        self._cache: tuple[tuple[Any, ...], Search] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The arguments alone, so that a pickle outlives any change to the internals."""
        return {
            "search_space": {name: p.distribution for name, p in self._declared.items()},
            "seed": self._seed,
            "noise": "auto" if self._noise is None else self._noise,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        NewuoaSampler.__init__(self, **state)

    def recommend(self, study: Study) -> FrozenTrial:
        """Return the trial that the model believes best.

        Under noise, ``study.best_trial`` is partly the luckiest draw. This discounts luck by
        weighing each trial against its neighbours.

        Parameters
        ----------
        study : optuna.Study
            A study with one objective, run by any sampler.

        Returns
        -------
        optuna.trial.FrozenTrial
            A complete, feasible trial with a finite value.

        Raises
        ------
        ValueError
            If there is no such trial.
        """
        with self._search(study) as (search, _):
            trial = search.recommend()
        if trial is None:
            raise ValueError(
                "study has no complete, feasible trial with a finite value; run more trials."
            )
        return copy.deepcopy(trial)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return every parameter seen so far whose range is known in advance. Optuna calls this."""
        if len(study.directions) > 1:
            return {}  # refused later: in Optuna 4, an error here would leave the trial running
        with self._search(study) as (search, _):
            parameters = search.parameters().values()
        return {
            p.name: p.distribution for p in parameters if not p.dependent and p.dimension.size > 1
        }

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Plan the whole trial, and store the plan for other workers. Optuna calls this."""
        with self._search(study) as (search, trials):
            stored, pinned = trials[trial.number], host.pinned_params(study)
            plan = _claim(study, trial, search, lambda: search.plan(stored, search_space, pinned))
        return {
            name: distribution.to_external_repr(plan.values[name])
            for name, distribution in search_space.items()
            if name in plan.values
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Choose a parameter that was not foreseen, given the others. Optuna calls this."""
        wanted = Parameter.of(param_name, param_distribution)
        with self._search(study) as (search, trials):
            stored, pinned = trials[trial.number], host.pinned_params(study)
            plan = Plan.read(stored)
            if not wanted.is_settled_by(plan):
                plan = _claim(study, trial, search, lambda: search.amend(stored, wanted, pinned))
        return wanted.value_in(plan)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """End ``study.optimize`` once a finite space is exhausted. Optuna calls this."""
        _check_one_objective(study)  # from here, the error gets past optimize(catch=...)
        if not trial.params or any(map(_is_continuous, trial.distributions.values())):
            return
        ended = copy.copy(trial)
        ended.state = state
        with self._search(study) as (search, _):
            is_exhausted = search.is_exhausted(ended)
        if is_exhausted:
            with contextlib.suppress(RuntimeError):  # under ask and tell, there is no loop to stop
                study.stop()
                host.logger.info("Every setting of the search space has been tried; stopping.")

    @contextlib.contextmanager
    def _search(self, study: Study) -> Iterator[tuple[Search, list[FrozenTrial]]]:
        """The study's search and its trials, up to date, for one thread at a time."""
        _check_one_objective(study)
        with self._lock:
            identity = host.identity(study)
            if self._cache is not None and self._cache[0] == identity:
                search = self._cache[1]
            else:
                sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
                search = Search(self._declared, self._seed, self._noise, sign)
            self._cache = None  # an interrupt must not leave a half-updated cache behind
            trials = host.all_trials(study)
            search.ledger.update(trials)
            yield search, trials
            self._cache = identity, search


def _claim(study: Study, trial: FrozenTrial, search: Search, choose: Callable[[], Plan]) -> Plan:
    """Store a plan, and choose again if another process has stored the same one meanwhile.

    No lock spans processes. But each writes before it looks, so at least one sees the other.
    """
    for _ in range(_CLAIMS):
        plan = choose()
        if plan == Plan():
            break
        plan.write(study, trial)
        trials = host.all_trials(study)
        rivals = [other for other in search.ledger.changed(trials) if other.number != trial.number]
        if plan not in map(Plan.read, rivals):
            break
        search.ledger.update(trials)
    return plan


def _check_one_objective(study: Study) -> None:
    if len(study.directions) > 1:
        raise ValueError(
            f"NewuoaSampler tunes one objective, and the study has {len(study.directions)} "
            "directions. Combine them, turn all but one into constraints, or use TPESampler."
        )


def _is_continuous(distribution: BaseDistribution) -> bool:
    return (
        isinstance(distribution, FloatDistribution)
        and distribution.step is None
        and not distribution.single()
    )
