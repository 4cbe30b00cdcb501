"""The search estimator that is given a time, and not a number of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import Any, ClassVar, Literal

import numpy as np
from sklearn.base import is_classifier

from . import host
from .base_search import BaseSearch
from .budget import Budget
from .checkpoint.state import open_state
from .early_stopping.screening import FIRST_RATE
from .inputs import Inputs, validate
from .problem import plan
from .run.raw_columns import refuse_fatal_columns
from .search import NewuoaSearchCV
from .timed.run import TimedRun
from .timed.splitting import AutoSplit

_ANY_NUMBER = 10**9  # of candidates


class NewuoaBudgetSearchCV(BaseSearch):
    """Find the best model that can be tuned and trained in a given time.

    It plans the splits, the candidates, the ensemble and the final model to fit `time_budget`. It
    has the methods and the attributes of `NewuoaSearchCV`. Its results depend on the speed of the
    machine, so a seed does not repeat them exactly.

    Parameters
    ----------
    estimator : estimator
        What to tune. It is never changed. LightGBM, XGBoost, CatBoost and HistGradientBoosting,
        also at the end of a pipeline, are screened at a high learning rate with early stopping,
        and the final model is trained on all rows at a lower rate. The learning rate and the
        number of rounds that are set on such a model are not used.
    space : "auto", dict or list of dicts, default="auto"
        As in `NewuoaSearchCV`. A learning rate or a number of rounds that a space of your own names
        is used as it is, in the candidates and in the final model.
    time_budget : float
        The seconds that all of `fit` may take. If they do not suffice for a fit on all rows, the
        model is trained on fewer, with a warning.
    scoring : str, callable, list, tuple or dict, default=None
        As in ``RandomizedSearchCV``. Of several metrics, the first is optimised.
    cv : "auto", int, splitter or iterable, default="auto"
        "auto" chooses between one split, a sample of it, and several folds, from the number of
        rows and the time of a fit. These splits are shuffled, stratified, and keep `groups` apart.
        Rows in time order need a splitter of your own, such as ``TimeSeriesSplit``.
    initial_points : list of dicts, dict or data frame, default=None
        Settings to try first, or the `cv_results_` of an earlier search, as in `NewuoaSearchCV`.
    ensemble_size : int or "auto", default="auto"
        The most candidates whose weighted mean the fitted search predicts with. 1 gives a single
        model. "auto" takes up to 8, as far as the time allows and the scores justify.
    checkpoint : str or path, default=None
        A JSON Lines file to which each finished candidate is appended. If it exists, the search
        keeps its splits and its candidates, and has the whole of `time_budget` again.
    n_jobs : int, default=None
        The number of cores, which the search shares between fits and their threads. -1 uses every
        core. With None it makes one fit at a time, on as many threads as the estimator takes.
    random_state : int or RandomState, default=None
        Seeds the proposals, but not the estimator. An integer also seeds ``cv="auto"``.
    verbose : int, default=0
        1 shows a progress bar, and 2 or more add scikit-learn's line for each fit.

    Attributes
    ----------
    cv_results_ : dict of arrays
        One row per candidate, as in `NewuoaSearchCV`. For boosters, ``ended_early`` marks those
        whose training was ended because they trailed the leader or took too long.
    best_estimator_ : estimator
        The final model, which may be an ensemble.
    best_params_ : dict
        The setting of the best candidate.
    final_params_ : dict
        The parameters that rebuild its final model, as in `NewuoaSearchCV`. They add the learning
        rate and the number of rounds that the search has chosen for a booster. An ensemble has
        `ensemble_params_` and `ensemble_weights_` too.
    best_score_ : float
        The score of that candidate's screening fits. The final model is trained anew, on more rows,
        and ``summary(X_test, y_test)`` scores it on rows that the search has not seen.
    stop_reason_ : str
        "time_budget", "exhausted" (a finite space has no untried setting) or "callback". If the
        search was ended by an exception, "interrupted" or "error".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> search = NewuoaBudgetSearchCV(SVC(), {"C": [0.01, 1, 10]}, time_budget=60)
    >>> search.fit(*load_iris(return_X_y=True)).stop_reason_
    'exhausted'
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = host.BUDGET_CONSTRAINTS

    def __init__(
        self,
        estimator: Any,
        space: Any = "auto",
        *,
        time_budget: float,
        scoring: Any = None,
        cv: Any = "auto",
        initial_points: Sequence[Mapping[str, Any]] | Any = None,
        ensemble_size: int | Literal["auto"] = "auto",
        checkpoint: str | PathLike[str] | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.space = space
        self.time_budget = time_budget
        self.scoring = scoring
        self.cv = cv
        self.initial_points = initial_points
        self.ensemble_size = ensemble_size
        self.checkpoint = checkpoint
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def refit(self) -> bool | str:
        """True, or the name of the optimised metric if there are several. It is no parameter."""
        facts = getattr(self, "_facts", None)
        return facts["metric"] if facts and facts["is_multimetric"] else True

    @host.validated_fit
    def fit(self, X: Any, y: Any = None, **params: Any) -> NewuoaBudgetSearchCV:
        """Run the search and train the final model, within `time_budget`.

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
        budget, settings = Budget(self.time_budget), self._settings()
        inputs = validate(settings, X, y, params, optimises_the_first=True)
        splitter = settings.cv if isinstance(settings.cv, AutoSplit) else None
        inputs = _with_any_splits(inputs) if splitter else inputs
        with open_state(self.checkpoint, inputs.seed, inputs.splits) as state:
            problem = plan(settings, inputs, state, FIRST_RATE)
            refuse_fatal_columns(problem)
            self._forget_results()
            has_auto_size = self.ensemble_size == "auto"
            self._run(TimedRun(problem, state, budget, splitter, has_auto_size), state)
        return self

    def get_metadata_routing(self) -> Any:
        """Return the routing of metadata. With ``cv="auto"``, `groups` goes to the splits."""
        return self._settings().get_metadata_routing()

    def __sklearn_tags__(self) -> Any:
        return replace(super().__sklearn_tags__(), non_deterministic=True)

    def _settings(self) -> NewuoaSearchCV:
        """The arguments by which the search is checked and planned. This one is never fitted."""
        params, scoring = self.get_params(deep=False), self.scoring
        if isinstance(self.cv, str):
            seed = self.random_state if isinstance(self.random_state, Integral) else 0
            params["cv"] = AutoSplit(is_classifier(self.estimator), int(seed))
        names = sorted(scoring, key=str) if isinstance(scoring, set) else scoring
        params["refit"] = (
            next(iter(names), True) if isinstance(names, list | tuple | dict) else True
        )
        params["max_time"] = params.pop("time_budget")
        return NewuoaSearchCV(n_iter=_ANY_NUMBER, **params)


def _with_any_splits(inputs: Inputs) -> Inputs:
    """A checkpoint keeps the splits that "auto" has chosen, whatever it would choose today."""
    return replace(inputs, split_again=list, compared=inputs.compared | {"folds.cv": "auto"})
