"""The search estimator."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, ParamSpec

import numpy as np

from newuoa_tune.space.space import Params

from . import host
from .base_search import BaseSearch
from .budget import Budget
from .checkpoint.state import open_state
from .inputs import validate
from .problem import plan
from .result import upgraded
from .run.raw_columns import refuse_fatal_columns
from .run.run import Run

P = ParamSpec("P")


def _renamed(keywords: Params, has_space: bool = False) -> Params:
    if "param_distributions" in keywords:
        if has_space or "space" in keywords:
            raise TypeError("param_distributions is another name for space; give only one.")
        keywords["space"] = keywords.pop("param_distributions")
    return keywords


def _accept_param_distributions(init: Callable[P, None]) -> Callable[P, None]:
    """Take RandomizedSearchCV's keyword for `space`, without making it a second parameter."""

    @functools.wraps(init)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> None:
        _renamed(kwargs, has_space=len(args) > 2)
        init(*args, **kwargs)

    return wrapper


class NewuoaSearchCV(BaseSearch):
    """Tune an estimator by cross-validation, choosing each candidate from the scores so far.

    It is used like scikit-learn's ``RandomizedSearchCV``, and has the same methods and attributes.

    Parameters
    ----------
    estimator : estimator
        What to tune. It is never changed. Its own settings are tried first, after any
        `initial_points`, as nearly as the space allows. For boosters, forests, SVMs and MLPs, a
        few settings follow that have done well on many other tables.
    space : "auto", dict or list of dicts, default="auto"
        "auto" takes `default_space`, and the untouched estimator is then the first candidate.
        Otherwise, for each parameter name a `Real`, `Integer` or `Categorical`, a tuple or dict of
        those, a list of choices, a ``(low, high)`` tuple, or a scipy.stats, Optuna or
        scikit-optimize distribution. A list of dicts gives alternative sub-spaces. The keyword
        ``param_distributions`` is accepted too.
    n_iter : int, default=30
        The number of candidates, including those restored from a checkpoint.
    batch_size : int or "auto", default="auto"
        How many candidates may be under way at once. Each is proposed without the results of the
        ``batch_size - 1`` before it. "auto" takes the fewest that keep the workers busy. For a
        given batch size the results do not depend on `n_jobs`.
    initial_points : list of dicts, dict or data frame, default=None
        Settings to try first. A parameter that one leaves out gets the estimator's own value, or
        the nearest that the space has. Or the `cv_results_` of an earlier search, whose three best
        settings are tried. A ready-made range widens to hold them, and in any other range a value
        from `cv_results_` moves to the nearest allowed one.
    max_time : float, default=None
        Seconds after which no new candidate starts. The first candidate, those under way and the
        refit are always completed.
    patience : int, default=None
        Stop when this many candidates in a row have not beaten the best score.
    checkpoint : str or path, default=None
        A JSON Lines file to which each finished candidate is appended. If it exists, the search
        resumes from it, and checks by one fit that its scores still hold. A file from a different
        search is refused, but a range may be widened and a choice added.
    race : bool, default=False
        Drop a candidate that trails the leader on its first folds. This saves about half of the
        fits, and may lose a narrow winner.
    ensemble_size : int, default=1
        Above 1, the fitted search predicts with a weighted mean of at most this many candidates,
        chosen on their out-of-fold predictions.
    feasible : callable, default=None
        Takes a setting as a dict, and returns whether it is allowed. One that is not is never
        fitted, and costs nothing of `n_iter`.
    baseline : bool, default=False
        Also score the untouched estimator on the same folds, as a reference and not a candidate.
    fit_timeout : float, default=None
        Seconds after which a fit on a fold is ended, and its candidate fails. The fits then run in
        processes of their own. The refit has no limit.
    method : {"auto", "newuoa"}, default="auto"
        "auto" suits noisy scores and small budgets. "newuoa" is Powell's method itself.
    scoring : str, callable, list, tuple or dict, default=None
        As in ``RandomizedSearchCV``. With several metrics, `refit` names the one to optimise.
    optimize : str, default=None
        The metric to optimise if there are several and `refit` is False or a callable; by default
        the first.
    n_jobs : int, default=None
        The number of fits to run at once, on the active joblib backend. -1 uses every core.
    refit : bool, str or callable, default=True
        Whether to fit the best setting on all of the data. A callable picks the row of
        `cv_results_` to refit.
    cv : int, splitter or iterable, default=None
        As in ``RandomizedSearchCV``; 5 folds by default. All candidates get the same folds.
    verbose : int, default=0
        1 shows a progress bar, and 2 or more add scikit-learn's line for each fit.
    pre_dispatch : int or str, default="2*n_jobs"
        The number of fits that joblib queues ahead.
    random_state : int or RandomState, default=None
        Seeds the proposals, but neither the estimator nor the splitter.
    error_score : "raise" or float, default=np.nan
        What `cv_results_` shows for a failed fit. It does not steer the search, and a failed
        candidate ranks last. "raise" ends the search at the first error.
    return_train_score : bool, default=False
        Whether `cv_results_` also holds the scores on the training folds.
    share_steps : bool, default=True
        Fit a pipeline's leading steps once for each fold and each setting of those steps, and not
        for every candidate. No score changes. The results take at most scikit-learn's
        ``working_memory``, which is 1 GiB by default.
    prefer_fast : bool, default=True
        Of two equally promising settings, propose the one that fits faster. The cost is estimated
        for boosters, forests and neural networks; with `max_time` it is measured, for any
        estimator. The best score still wins.
    refit_all_rows : bool, default=False
        Refit a booster that stops early on every row, for a number of rounds taken from the folds.
        Otherwise the refit also sets validation rows aside, and has a ``best_iteration_``.
    checkpoint_tag : str, default=None
        A name for the version of your own code. The checkpoint then compares this, and not your
        functions and the variables that they read. It still compares the data and the parameters.

    Attributes
    ----------
    cv_results_ : dict of arrays
        One row per candidate, in the order of proposal, with the columns of
        ``RandomizedSearchCV``. If `fit` is interrupted, it holds the finished candidates. A race
        adds ``n_folds`` and ``dropped``; the mean of a dropped candidate is an estimate. Boosters
        that stop early add ``mean_best_rounds``.
    best_estimator_ : estimator
        The best setting, or the ensemble, fitted on all of the data. Only with `refit`.
    best_params_ : dict
        The setting with the highest mean score, or the one that a callable `refit` picked.
    final_params_ : dict
        Plain parameters with which ``clone(estimator).set_params(**final_params_).fit(X, y)``
        rebuilds that model without this package. Beside `best_params_`, they fix a booster's
        rounds, switch its early stopping off, and seed what was random.
    best_score_ : float
        Its mean score; not set with a callable `refit`. It is optimistic, because it was selected
        for being high: measure the model on rows that the search has not seen.
    best_index_ : int
        Its row in `cv_results_`.
    ensemble_indices_ : array of shape (n_members,)
        The members' rows in `cv_results_`, the heaviest first. This and the next five need an
        `ensemble_size` above 1.
    ensemble_weights_ : array of shape (n_members,)
        Their weights, which sum to 1.
    ensemble_params_ : list of dicts
        What `final_params_` is, for each member.
    ensemble_score_ : float
        The ensemble's mean score on the folds. It is optimistic too.
    oof_predictions_ : array of shape (n_members, n_tested) or (n_members, n_tested, n_columns)
        What is averaged: each member's out-of-fold values, probabilities or decisions.
    oof_rows_ : array of shape (n_tested,)
        The rows of X that those belong to, sorted. A row that was tested twice appears twice.
    baseline_score_ : float
        The untouched estimator's mean score, or NaN if it failed. Only with `baseline`.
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
    classes_ : array
        Those of `best_estimator_`, as are `n_features_in_` and `feature_names_in_`.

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
        space: Any = "auto",
        *,
        n_iter: int = 30,
        batch_size: int | Literal["auto"] = "auto",
        initial_points: Sequence[Mapping[str, Any]] | Any = None,
        max_time: float | None = None,
        patience: int | None = None,
        checkpoint: str | PathLike[str] | None = None,
        race: bool = False,
        ensemble_size: int = 1,
        feasible: Callable[[Params], Any] | None = None,
        baseline: bool = False,
        fit_timeout: float | None = None,
        method: Literal["auto", "newuoa"] = "auto",
        scoring: Any = None,
        optimize: str | None = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | None = None,
        error_score: float | Literal["raise"] = np.nan,
        return_train_score: bool = False,
        share_steps: bool = True,
        prefer_fast: bool = True,
        refit_all_rows: bool = False,
        checkpoint_tag: str | None = None,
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
        self.race = race
        self.ensemble_size = ensemble_size
        self.feasible = feasible
        self.baseline = baseline
        self.fit_timeout = fit_timeout
        self.method = method
        self.optimize = optimize
        self.random_state = random_state
        self.share_steps = share_steps
        self.prefer_fast = prefer_fast
        self.refit_all_rows = refit_all_rows
        self.checkpoint_tag = checkpoint_tag

    @property
    def param_distributions(self) -> Any:
        """RandomizedSearchCV's name for `space`."""
        return self.space

    @param_distributions.setter
    def param_distributions(self, space: Any) -> None:
        self.space = space

    def set_params(self, **params: Any) -> NewuoaSearchCV:
        """Set parameters, as on any estimator. ``param_distributions`` stands for `space`."""
        return super().set_params(**_renamed(params))

    @host.validated_fit
    def fit(self, X: Any, y: Any = None, **params: Any) -> NewuoaSearchCV:
        """Run the search, and fit the best setting on all of the data.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The data, or a square matrix for a precomputed kernel or distance.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The target.
        **params : dict
            Passed on to the estimator, the scorer and the splitter as in ``RandomizedSearchCV``:
            ``sample_weight`` and ``groups``, for example.

        Returns
        -------
        self
        """
        budget = Budget(self.max_time, self.fit_timeout)
        inputs = validate(self, X, y, params)
        with open_state(self.checkpoint, inputs.seed, inputs.splits) as state:
            problem = plan(self, inputs, state)
            refuse_fatal_columns(problem)
            self._run(Run(problem, state, budget), state)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(state))
