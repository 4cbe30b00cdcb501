"""What the two search estimators have in common: their results, and the report on them."""

from __future__ import annotations

import sys
from typing import Any

from sklearn.exceptions import NotFittedError

from newuoa_tune.insight.display import Summary, show_if_discarded
from newuoa_tune.space.dimensions import Array, Indices
from newuoa_tune.space.space import Params

from . import host
from .checkpoint.state import SearchState
from .delegation import PredictingSearch
from .report.summary import summarise
from .report.unseen import unseen_section
from .report.unseen_scores import UnseenRows
from .result import Result
from .run.run import Run
from .tasks import Task


class BaseSearch(PredictingSearch):
    cv_results_: dict[str, Any]
    best_estimator_: Any
    best_params_: Params
    final_params_: Params
    best_score_: float
    best_index_: int
    ensemble_indices_: Indices
    ensemble_weights_: Array
    ensemble_params_: list[Params]
    ensemble_score_: float
    oof_predictions_: Array
    oof_rows_: Indices
    baseline_score_: float
    stop_reason_: str
    scorer_: Any
    space_: Params | list[Params]
    n_splits_: int
    refit_time_: float
    _facts: dict[str, Any]

    def _run(self, run: Run, state: SearchState) -> None:
        """However the run ends, the search then has all that it has found."""
        problem, context = run.problem, run.problem.context
        state.begin(problem.first_candidates.stored)
        self._forget_results()
        self.space_, self.scorer_ = problem.space.as_dicts(), problem.metrics.scorers
        self.n_splits_ = len(context.splits)
        tasks = 1 + bool(problem.refit) + problem.baseline
        root = Task(self, host.callback_context(self, tasks))
        with root.running(context.X, context.y, context.arguments.hooks):
            try:
                run.run(root)
            finally:
                self.stop_reason_ = run.stop_reason
                for name, value in (run.result.attributes() if run.result else {}).items():
                    setattr(self, name, value)

    def summary(
        self,
        X_test: Any = None,
        y_test: Any = None,
        compare_with: Any = None,
        *,
        groups: Any = None,
        **params: Any,
    ) -> Summary:
        """Report what the search found, and how far to trust it.

        The report gives the best setting, its gain beside the noise, the parameters that mattered,
        the best values on a bound, the times, the failures, and why the search stopped. It also
        works after an interrupted fit, and fits no estimator.

        As a statement of its own, ``search.summary()`` shows the report once: in a script, at a
        prompt or in a notebook. If the result is kept or passed on, nothing is printed.

        Parameters
        ----------
        X_test, y_test : array-like or data frame, default=None
            Rows that the search has not seen. The report then gives the final model's score on
            them, by the optimised metric, and its time to predict them.
        compare_with : fitted estimator, default=None
            Another model that takes `X_test`, such as the one in use today. The report gives the
            difference of the two scores with a 95% interval, and says whether it is real.
        groups : array-like of shape (n_samples,), default=None
            If the test rows come in groups, the interval treats each group as one observation.
        **params : dict
            Passed on to the scorer, as the test rows' ``sample_weight`` is.

        Returns
        -------
        report
            ``str(report)`` is the text, and a notebook displays it as HTML. The wording is meant
            for people, and may change.
        """
        result, tested = self._findings(), None
        if params or any(given is not None for given in (X_test, y_test, compare_with, groups)):
            rows = UnseenRows.checked(X_test, y_test, groups, params)
            if not hasattr(self, "best_estimator_"):
                raise NotFittedError(
                    "The search has no final model to score on X_test. Fit it to the end, with "
                    "refit=True, or call summary() without test rows."
                )
            tested = unseen_section(result, self.scorer_, self.best_estimator_, compare_with, rows)
        report = summarise(result, tested)
        show_if_discarded(report, sys._getframe(1))
        return report

    def _findings(self) -> Result:
        if not hasattr(self, "_facts"):
            raise NotFittedError("The search has no results yet; call its fit method first.")
        return Result.from_facts(self._facts)

    def __sklearn_is_fitted__(self) -> bool:
        """A search that was cut short has results, but no model to predict with."""
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")

    def _forget_results(self) -> None:
        """An interrupted fit must not show the results of the one before it."""
        for name in list(vars(self)):
            if name == "_facts" or (name.endswith("_") and name[0] != "_"):
                delattr(self, name)
