"""The Optuna sampler."""

from __future__ import annotations

import contextlib
import copy
import math
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

from optuna import Study
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from newuoa_tune.insight.display import Summary, show_if_discarded
from newuoa_tune.insight.record import Record
from newuoa_tune.tuner.proposer import check_method

from . import advice, host, report
from .options import ConstraintsFunc, SamplerOptions
from .search import StudySearch
from .study import failures
from .study.parameters import UNKNOWN, Parameter
from .study.plan import PlannedPoint

_PRIVATE = "_NewuoaSampler__"  # no subclass can clash with a mangled name
_CLAIMS = 4  # attempts at a point of one's own; an exhausted space has none


class NewuoaSampler(BaseSampler):
    """An Optuna sampler that needs few trials, based on Powell's NEWUOA.

    It models all parameters together, conditional ones included, and learns from failed, pruned
    and infeasible trials. Its only state is the study, so any number of threads, processes and
    machines can share one, with equal seeds or not. In a study with several directions it
    looks for the Pareto front, which ``study.best_trials`` lists.

    Parameters
    ----------
    search_space : dict, default=None
        Optuna distributions by name. Of the values that the objective offers, only these are
        searched. It is not needed: whatever it leaves out is learned from the trials.
    seed : int, default=None
        Equal seeds and equal results give equal trials, if these run one at a time.
    noise : "auto" or float, default="auto"
        The standard deviation of the objective's values. "auto" estimates it; 0 declares them
        exact. Above 0, a finite space is never exhausted: its best settings are measured again.
        With several objectives, "auto" estimates it for each, and a number holds for all of them.
    constraints_func : callable, default=None
        Takes each complete or pruned ``FrozenTrial`` and returns a sequence of floats. The trial
        is feasible if none is above 0, as with ``TPESampler``.
    method : {"auto", "newuoa"}, default="auto"
        "newuoa" runs Powell's method itself from the study's first trial. It suits a smooth, exact
        objective of numbers, and more than a few dozen trials. It is refused in a study with
        several directions.

    Examples
    --------
    >>> import optuna
    >>> sampler = NewuoaSampler(seed=0)
    >>> study = optuna.create_study(sampler=sampler)
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -1, 1) - 0.3) ** 2, n_trials=20)
    >>> round(sampler.recommend(study).params["x"], 1)
    0.3

    Several objectives need no argument:

    >>> def two_distances(trial):
    ...     x = trial.suggest_float("x", -3, 3)
    ...     return x**2, (x - 1) ** 2
    >>> study = optuna.create_study(directions=["minimize"] * 2, sampler=NewuoaSampler(seed=0))
    >>> study.optimize(two_distances, n_trials=20)
    >>> all(-0.2 < trial.params["x"] < 1.2 for trial in study.best_trials)
    True
    """

    def __init__(
        self,
        search_space: Mapping[str, Any] | None = None,
        *,
        seed: int | None = None,
        noise: Literal["auto"] | float = "auto",
        constraints_func: ConstraintsFunc | None = None,
        method: Literal["auto", "newuoa"] = "auto",
    ) -> None:
        self.__options = SamplerOptions.check(search_space, seed, noise, constraints_func, method)
        self.__lock = threading.Lock()
        self.__cache: tuple[tuple[Any, ...], StudySearch] | None = None
        self.__said: set[str] = set()

    def __getstate__(self) -> dict[str, Any]:
        """The arguments and what a subclass has added, so that a pickle outlives the internals."""
        added = {name: value for name, value in vars(self).items() if not name.startswith(_PRIVATE)}
        return {**self.__options.arguments(), "attributes": added}

    def __setstate__(self, state: dict[str, Any]) -> None:
        NewuoaSampler.__init__(self, **{k: v for k, v in state.items() if k != "attributes"})
        vars(self).update(state.get("attributes", {}))

    def recommend(self, study: Study) -> FrozenTrial:
        """Return the trial that the model believes best.

        Under noise, ``study.best_trial`` is partly the luckiest draw. This discounts luck by
        averaging the trials of one setting, and weighing each setting against its neighbours. If
        your objective has no noise, give the sampler ``noise=0``. It then trusts each value, and
        this returns the best trial.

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
            If there is no such trial, or if the study has several objectives.
        """
        _check_study(study)
        if len(study.directions) > 1:
            raise ValueError(
                f"recommend needs one objective. The study has {len(study.directions)}, so no "
                "single trial is best; choose one from study.best_trials."
            )
        with self._search(study) as (search, _):
            trial = search.recommend()
        if trial is None:
            raise ValueError(
                "study has no complete, feasible trial with a finite value; run more trials."
            )
        return copy.deepcopy(trial)

    def summary(self, study: Study) -> Summary:
        """Report what a study found.

        The report gives the best setting and its gain, the parameters that mattered, the best
        values on a bound, the failures, and the number of trials in each state. As a statement of
        its own, the call shows it once. If the result is kept or passed on, nothing is printed.

        With several objectives it gives the Pareto front, a balanced setting from it, and the
        parameters that mattered for each objective, in place of the best setting and its bounds.

        Parameters
        ----------
        study : optuna.Study
            A study with a finished trial, run by any sampler.

        Returns
        -------
        report
            ``str(report)`` is the text, and a notebook displays it as HTML. The wording is meant
            for people, and may change. ``report.importances`` has the parameters' shares,
            averaged over the objectives if there are several.
        """
        _check_study(study)
        with self._search(study) as (search, _):
            summary = report.summarise(study, search)
        show_if_discarded(summary, sys._getframe(1))
        return summary

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return the parameters whose ranges are known in advance. Optuna calls this."""
        if len(study.directions) > 1 and self.__options.method == "newuoa":
            return {}  # refused later: in Optuna 4, an error here would leave the trial running
        with self._search(study) as (search, _):
            return search.foreseen()

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Plan the whole trial, and store the plan for other workers. Optuna calls this."""
        with self._search(study) as (search, trials):
            stored = trials[trial.number]
            plan = _claim(study, trial, search, lambda: search.plan(stored, search_space))
            self._warn(advice.about_names(search.trial_cache))
            if self.__options.constraints_func is None:
                self._warn(advice.about_constraints(search.trial_cache))
            return search.values(plan, search_space)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Choose a parameter that was not foreseen, given the others. Optuna calls this."""
        if (declared := self.__options.search_space.get(param_name)) is not None:
            self._warn(advice.about_values(param_name, declared, param_distribution))
        wanted = Parameter.of(param_name, param_distribution, declared)
        with self._search(study) as (search, trials):
            search.asked[param_name] = param_distribution
            stored = trials[trial.number]
            plan = PlannedPoint.read(stored)
            if wanted.value_in(plan) is UNKNOWN:
                plan = _claim(study, trial, search, lambda: search.amend(stored, wanted))
        return wanted.value_in(plan)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store the trial's constraints or failure, and stop if all is tried. Optuna calls this."""
        # From here, the error gets past optimize(catch=...).
        check_method(self.__options.method, len(study.directions))
        if state == TrialState.FAIL:
            failure = failures.TrialFailure.current()
            host.set_system_attr(study, trial, failures.KEY, failure.record())
            ended = failure.on_copy_of(trial)
        else:
            ended = copy.copy(trial)
            ended.state = state
            if self.__options.constraints_func is not None:
                judged = copy.copy(trial)
                judged.values = values  # Optuna has yet to store them
                _store_constraints(study, judged, self.__options.constraints_func)
        if not self.__options.noise and self._may_exhaust(study, trial):
            self._stop_if_exhausted(study, ended)

    def _may_exhaust(self, study: Study, trial: FrozenTrial) -> bool:
        """False for most trials, which saves reading the storage."""
        continuous = {name for name, d in trial.distributions.items() if _is_continuous(d)}
        restricted = {
            name for name, d in self.__options.search_space.items() if not _is_continuous(d)
        }
        return bool(trial.params) and continuous <= {*restricted, *host.pinned_params(study)}

    def _stop_if_exhausted(self, study: Study, last: FrozenTrial) -> None:
        with self._search(study) as (search, _):
            if not search.is_exhausted(last):
                return
            self._warn(advice.about_names(search.trial_cache, last))
        with contextlib.suppress(RuntimeError):  # under ask and tell, there is no loop to stop
            study.stop()
            host.logger.info("Every setting of the search space has been tried; stopping.")

    def _warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            if message not in self.__said:
                self.__said.add(message)
                warnings.warn(message, stacklevel=2)

    @contextlib.contextmanager
    def _search(self, study: Study) -> Iterator[tuple[StudySearch, list[FrozenTrial]]]:
        """The study's search and its trials, up to date, for one thread at a time."""
        with self.__lock:
            identity = host.identity(study)
            if self.__cache is not None and self.__cache[0] == identity:
                search = self.__cache[1]
            else:
                signs = [-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions]
                search = StudySearch(self.__options, signs)
            self.__cache = None  # an interrupt must not leave a half-updated cache behind
            trials = host.all_trials(study)
            search.trial_cache.update(trials)
            search.pinned = host.pinned_params(study)
            yield search, trials
            self.__cache = identity, search


def records_of(study: Study) -> list[Record]:
    """Each objective for the plots, read with the study's own sampler if that is one of ours."""
    ours = (sampler for sampler in host.samplers(study) if isinstance(sampler, NewuoaSampler))
    with (next(ours, None) or NewuoaSampler(seed=0))._search(study) as (search, _):
        return report.records_of(study, search)


def _claim(
    study: Study, trial: FrozenTrial, search: StudySearch, choose: Callable[[], PlannedPoint]
) -> PlannedPoint:
    """Store a plan, and choose again if another process has stored the same one meanwhile.

    No lock spans processes. But each writes before it looks, so at least one sees the other.
    """
    for _ in range(_CLAIMS):
        plan = choose()
        if not plan:
            break
        plan.write(study, trial)
        trials = host.all_trials(study)
        rivals = [
            other for other in search.trial_cache.changed(trials) if other.number != trial.number
        ]
        if plan not in map(PlannedPoint.read, rivals):
            break
        search.trial_cache.update(trials)
    return plan


def _check_study(study: object) -> None:
    if not hasattr(study, "directions"):
        raise TypeError(
            f"study must be an optuna.Study; got a {type(study).__name__}. "
            "Pass what optuna.create_study or optuna.load_study returned."
        )


def _store_constraints(study: Study, trial: FrozenTrial, constraints_func: ConstraintsFunc) -> None:
    """Store them where Optuna's samplers do. Like those, store None if there are none to be had."""
    stored = None
    try:
        returned = constraints_func(trial)
        try:
            values = tuple(map(float, returned))
        except (TypeError, ValueError):
            values = (math.nan,)
        if any(map(math.isnan, values)):
            raise ValueError(
                f"constraints_func must return a list of floats without NaN; got {returned!r} "
                f"for trial {trial.number}."
            )
        stored = values
    finally:
        host.set_system_attr(study, trial, host.CONSTRAINTS_KEY, stored)


def _is_continuous(distribution: BaseDistribution) -> bool:
    return (
        isinstance(distribution, FloatDistribution)
        and distribution.step is None
        and not distribution.single()
    )
