"""The search estimator."""

from __future__ import annotations

import functools
import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from numbers import Integral
from os import PathLike
from typing import Any, Literal, ParamSpec

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state, indexable

from newuoa_tune.insight.display import Summary, show_if_discarded
from newuoa_tune.insight.record import Record, shorten
from newuoa_tune.tuner.history import History
from newuoa_tune.tuner.space import Params, Space
from newuoa_tune.tuner.spellings import parse_space
from newuoa_tune.tuner.tuner import Tuner

from . import results
from .checkpoint.state import State, resume
from .fitting import host
from .fitting.pool import Pool, filling_batch_size, make_parallel
from .loop import Limits, Loop, choose_metric
from .report.findings import Findings
from .report.gain import fold_overlap
from .report.progress import progress_bar
from .report.summary import summarise
from .spaces.starts import check_names, configured, first_settings
from .stored import upgraded

P = ParamSpec("P")


def _accept_param_distributions(init: Callable[P, None]) -> Callable[P, None]:
    """Take RandomizedSearchCV's keyword for `space`, without making it a second parameter."""

    @functools.wraps(init)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> None:
        if "param_distributions" in kwargs:
            if "space" in kwargs or len(args) > 2:
                raise TypeError("param_distributions is another name for space; give only one.")
            kwargs["space"] = kwargs.pop("param_distributions")
        init(*args, **kwargs)

    return wrapper


class NewuoaSearchCV(host.HostSearch):
    """Tune an estimator by cross-validation, choosing each candidate from the scores so far.

    It is used like scikit-learn's ``RandomizedSearchCV``, and has the same methods and attributes.

    Parameters
    ----------
    estimator : estimator
        What to tune. It is never changed. Its own settings are tried first, after any
        `initial_points`, as far as they lie in the space.
    space : dict or list of dicts
        For each parameter name a `Real`, `Integer` or `Categorical`, a list of choices, a
        ``(low, high)`` tuple, or a scipy.stats, Optuna or scikit-optimize distribution. A list of
        dicts gives alternative sub-spaces. The keyword ``param_distributions`` is accepted too.
    n_iter : int, default=30
        The number of candidates, including those restored from a checkpoint.
    batch_size : int or "auto", default="auto"
        How many candidates are proposed at once. "auto" takes the fewest that keep the workers
        busy. For a given batch size the results do not depend on `n_jobs`.
    initial_points : list of dicts, optional
        Settings to try first. A parameter that one leaves out gets the estimator's own value if
        that lies in the space, and otherwise the middle of its range.
    max_time : float, optional
        Seconds after which no new candidate starts. The first candidate, those under way and the
        refit are always completed.
    patience : int, optional
        Stop when this many candidates in a row have not beaten the best score.
    checkpoint : str or path, optional
        A JSON Lines file to which each finished candidate is appended. If it exists, the search
        resumes from it. A file from a different search is refused.
    scoring : str, callable, list, tuple or dict, optional
        As in ``RandomizedSearchCV``. With several metrics, `refit` names the one to optimise.
    n_jobs : int, optional
        The number of fits to run at once, on the active joblib backend. -1 uses every core.
    refit : bool, str or callable, default=True
        Whether to fit the best setting on all of the data. A callable picks the row of
        `cv_results_` to refit.
    cv : int, splitter or iterable, optional
        As in ``RandomizedSearchCV``; 5 folds by default. All candidates get the same folds.
    verbose : int, default=0
        1 shows a progress bar, and 2 or more add scikit-learn's line for each fit.
    pre_dispatch : int or str, default="2*n_jobs"
        The number of fits that joblib queues ahead.
    random_state : int or RandomState, optional
        Seeds the proposals, but neither the estimator nor the splitter.
    error_score : "raise" or float, default=np.nan
        What `cv_results_` shows for a failed fit. It does not steer the search, and a failed
        candidate ranks last. "raise" ends the search at the first error.
    return_train_score : bool, default=False
        Whether `cv_results_` also holds the scores on the training folds.

    Attributes
    ----------
    cv_results_ : dict of arrays
        One row per candidate, in the order of proposal, with the columns of
        ``RandomizedSearchCV``. If `fit` is interrupted, it holds the finished candidates.
    best_estimator_ : estimator
        The best setting, fitted on all of the data. Only with `refit`.
    best_params_ : dict
        The setting with the highest mean score, or the one that a callable `refit` picked.
    best_score_ : float
        Its mean score; not set with a callable `refit`. It is optimistic, because it was selected
        for being high: measure the model on rows that the search has not seen.
    best_index_ : int
        Its row in `cv_results_`.
    stop_reason_ : str
        "n_iter", "max_time", "patience", "exhausted" (a finite space has no untried setting) or
        "callback". If the search was ended by an exception, "interrupted" or "error".
    space_ : dict or list of dicts
        The space as it was understood.
    scorer_ : callable or dict
        The scorer, or one for each metric.
    multimetric_ : bool
        Whether the scores have names.
    n_splits_ : int
        The number of folds.
    refit_time_ : float
        The seconds that the refit took.
    classes_, n_features_in_, feature_names_in_
        Those of `best_estimator_`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> space = {"C": (0.01, 100.0, "log"), "kernel": ["rbf", "linear"]}
    >>> search = NewuoaSearchCV(SVC(), space, n_iter=10, random_state=0)
    >>> search = search.fit(*load_iris(return_X_y=True))
    >>> search.cv_results_["params"][0], bool(search.best_score_ > 0.95)
    ({'C': 1.0, 'kernel': 'rbf'}, True)
    """

    @_accept_param_distributions
    def __init__(
        self,
        estimator: Any,
        space: Any,
        *,
        n_iter: int = 30,
        batch_size: int | Literal["auto"] = "auto",
        initial_points: Sequence[Mapping[str, Any]] | None = None,
        max_time: float | None = None,
        patience: int | None = None,
        checkpoint: str | PathLike[str] | None = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | None = None,
        error_score: float | Literal["raise"] = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.space = space
        self.n_iter = n_iter
        self.batch_size = batch_size
        self.initial_points = initial_points
        self.max_time = max_time
        self.patience = patience
        self.checkpoint = checkpoint
        self.random_state = random_state

    @host.validated_fit
    def fit(self, X: Any, y: Any = None, **params: Any) -> NewuoaSearchCV:
        """Run the search, and fit the best setting on all of the data.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The data, or a square matrix for a precomputed kernel or distance.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), optional
            The target.
        **params : dict
            Passed on to the estimator, the scorer and the splitter as in ``RandomizedSearchCV``:
            ``sample_weight`` and ``groups``, for example.

        Returns
        -------
        self
        """
        deadline = time.monotonic() + (self.max_time or math.inf)
        space = parse_space(self.space)
        check_names(self.estimator, space)
        starts = first_settings(self.estimator, space, self.initial_points)
        Tuner(space, initial_points=starts)  # refuses a bad point before a checkpoint is begun
        scorer, named_scorers = host.make_scorer(self)
        metrics = list(named_scorers or ())
        choose_metric(metrics, self.refit)

        X, y = indexable(X, y)
        fit_params, score_params, split_params = host.route(self, X, params)
        raise_errors = self.error_score == "raise"
        fitter = host.Fitter(
            scorer, fit_params, score_params, self.return_train_score, raise_errors, self.verbose
        )
        parallel = make_parallel(self.n_jobs, self.pre_dispatch)
        with self._starting_state(space, X, y, fitter, split_params) as state:
            seed = int(self.random_state) if isinstance(self.random_state, Integral) else state.seed
            limits = self._limits(len(state.splits), deadline)
            loop = Loop(space, seed, starts, limits, self.refit, metrics, state.save)
            for candidate in state.candidates:
                if candidate.number < self.n_iter:
                    loop.add(candidate)
            self._forget_results()
            self.space_ = space.as_dicts()
            self.scorer_ = named_scorers or scorer
            self.n_splits_ = len(state.splits)
            with host.Task.of_fit(self, X, y, params.get("sample_weight")).running() as task:
                pool = Pool(parallel, fitter, self.estimator, X, y, state.splits)
                self._search(loop, pool, task)
                self._conclude(loop, pool, task)
        return self

    def summary(self) -> Summary:
        """Report what the search found, and how far to trust it.

        The report gives the best setting, its gain beside the noise, the parameters that mattered,
        the best values on a bound, the failures, and why the search stopped. It also works after
        an interrupted fit, and fits no estimator.

        As a statement of its own, ``search.summary()`` shows the report once: in a script, at a
        prompt or in a notebook. If the result is kept or passed on, nothing is printed.

        Returns
        -------
        report
            ``str(report)`` is the text, and a notebook displays it as HTML. The wording is meant
            for people, and may change.
        """
        report = summarise(self._findings())
        show_if_discarded(report, sys._getframe(1))
        return report

    def _findings(self) -> Findings:
        if not hasattr(self, "_facts"):
            raise NotFittedError("The search has no results yet; call its fit method first.")
        facts, metric = self._facts, self._facts["metric"]
        name = self.scoring if isinstance(self.scoring, str) else metric
        history = History.of(facts["points"], facts["losses"])
        columns = [self.cv_results_[f"split{k}_test_{metric}"] for k in range(self.n_splits_)]
        return Findings(
            Record(parse_space(self.space_), history, -1.0, shorten(name, 60), "candidate"),
            self.estimator,
            self.cv_results_["params"],
            np.column_stack(columns),
            facts["overlap"],
            facts["failures"],
            getattr(self, "best_index_", None) if callable(self.refit) else None,
            self.stop_reason_,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(state))

    def __sklearn_is_fitted__(self) -> bool:
        """A search that was cut short has results, but no model to predict with."""
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")

    def _starting_state(
        self, space: Space, X: Any, y: Any, fitter: host.Fitter, split_params: Params
    ) -> AbstractContextManager[State]:
        """Split the data once, and open the checkpoint if there is one."""
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        splits = list(cv.split(X, y, **split_params))
        if not splits:
            raise ValueError("cv gave no folds. If it is a generator, it may be used up.")
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(np.iinfo(np.int32).max)
        fresh = State(int(seed), splits)
        if self.checkpoint is None:
            return nullcontext(fresh)
        is_list = isinstance(self.scoring, list | tuple)
        inputs = {
            "data.X": X,
            "data.y": y,
            "estimator": self.estimator,
            "scoring": set(self.scoring) if is_list else self.scoring,
            "return_train_score": bool(self.return_train_score),
            "folds.cv": cv,
            **_prefixed("folds", split_params),
            **_prefixed("fit parameters", fitter.fit_params),
            **_prefixed("scoring parameters", fitter.score_params),
        }
        return resume(self.checkpoint, fresh, space, inputs)

    def _limits(self, folds: int, deadline: float) -> Limits:
        size = self.batch_size
        if size == "auto":
            size = filling_batch_size(effective_n_jobs(self.n_jobs), folds)
        return Limits(self.n_iter, size, self.patience or math.inf, deadline)

    def _forget_results(self) -> None:
        """An interrupted fit must not show the results of the one before it."""
        for name in list(vars(self)):
            if name == "_facts" or (name.endswith("_") and name[0] != "_"):
                delattr(self, name)

    def _search(self, loop: Loop, pool: Pool, task: host.Task) -> None:
        bar = progress_bar(self.verbose, self.n_iter, len(loop.candidates), loop.limits.deadline)
        try:
            with pool.parallel, bar as report:
                self.stop_reason_ = loop.run(pool, task, report)
        except BaseException as error:
            self.stop_reason_ = "error" if isinstance(error, Exception) else "interrupted"
            raise
        finally:
            if loop.candidates:
                self._publish(loop, fold_overlap(pool.splits))

    def _publish(self, loop: Loop, overlap: float) -> None:
        """Set the results that need no further fit and none of the user's code."""
        candidates, metric = loop.candidates, loop.metric
        self.cv_results_ = results.tabulate(self, candidates, loop.metrics)
        self.multimetric_ = bool(loop.metrics)
        self._facts: dict[str, Any] = {
            "version": 2,
            "points": np.array([loop.space.encode(c.params) for c in candidates]),
            "losses": np.array([-c.mean(metric) for c in candidates]),
            "metric": metric,
            "overlap": overlap,
            "failures": [(f := c.failure(metric)) and tuple(f) for c in candidates],
        }
        has_fit = any(fold.fitted for candidate in candidates for fold in candidate.folds)
        if has_fit and not callable(self.refit) and (self.refit or not self.multimetric_):
            self._choose(results.best_row(self.cv_results_, candidates, metric))
            self.best_score_ = self.cv_results_[f"mean_test_{metric}"][self.best_index_]

    def _choose(self, row: int) -> None:
        self.best_index_ = row
        self.best_params_ = self.cv_results_["params"][row]

    def _conclude(self, loop: Loop, pool: Pool, task: host.Task) -> None:
        results.require_a_fit(loop.candidates, loop.metric, self.checkpoint)
        results.warn_of_failures(loop.candidates, loop.metric)
        if callable(self.refit):
            self._choose(host.call_refit(self, self.cv_results_))
        if not self.refit:
            return
        best = configured(self.estimator, self.best_params_)
        data = (pool.X,) if pool.y is None else (pool.X, pool.y)
        refit = task.child("refit-with-best-params")
        with refit.lent_to(best), refit.running():
            start = time.perf_counter()
            best.fit(*data, **pool.fitter.fit_params)
            self.refit_time_ = time.perf_counter() - start
            self.best_estimator_ = best
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_


def _prefixed(prefix: str, params: Params) -> Params:
    return {f"{prefix}.{name}": value for name, value in params.items() if value is not None}
