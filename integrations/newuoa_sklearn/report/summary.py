"""What `NewuoaSearchCV.summary` says."""

from __future__ import annotations

from functools import partial

import numpy as np

from newuoa_tune.insight import sections
from newuoa_tune.insight.display import Section, Summary
from newuoa_tune.insight.importance import Importance, importance
from newuoa_tune.tuner.history import Status

from ..estimators import configured
from ..result import Result
from ..spaces.limits import accepts
from .families import families_section
from .gain import candidates_differ
from .gain_report import gain_report
from .plan import plan_section
from .times import seconds, time_section
from .untried import untried_points

_STOPS = {
    "n_iter": "The budget of n_iter candidates is spent.",
    "max_time": "The max_time seconds had passed.",
    "time_budget": "The rest of time_budget was kept for the final model.",
    "patience": "The best score had stood for as many candidates as patience allows.",
    "exhausted": "Every setting of the space has been tried.",
    "callback": "A callback asked for it.",
    "interrupted": "The search was interrupted, and nothing was refitted.",
    "error": "An exception ended the search, and nothing was refitted.",
}
_MUCH = 0.2  # of max_time
_WIDENING = (
    "A wider range loses nothing: a checkpoint goes on with it, and keeps every fit. Without one, "
    "start from these results with initial_points=search.cv_results_."
)


def summarise(result: Result, tested: Section | None = None) -> Summary:
    """Report on a search that has finished at least one candidate.

    `tested` is the section on unseen rows, if there are any.
    """
    record, found = result.record, Importance()
    if (best := record.best() if not result.plan or result.best is None else result.best) is None:
        parts = [Section("Best setting", notes=["There is none: every candidate failed."])]
    else:
        model = configured(result.estimator, result.params[best])
        allows = partial(accepts, model, shape=result.shape)
        score, history = gain_report(result, best, tested is not None), record.history
        differ = score.is_clear or candidates_differ(
            result.scores[history.succeeded], result.overlap
        )
        found = importance(record, is_real=bool(differ))
        if found.shares and differ is False:
            found = Importance(
                why_unknown="the candidates' differences are too near the noise of the folds"
            )
        # The untouched estimator of a ready-made space need not lie where the tuner has it.
        is_outside = (
            record.space.encode(result.params[best]).tobytes() != history.points[best].tobytes()
        )
        parts = [
            _setting(result, best),
            score.section,
            *([tested] if tested else []),
            *([families_section(result)] if result.families else []),
            *([_ensemble(result, best)] if len(result.members) > 1 else []),
            sections.importance_section(record, found),
            Section("Best values on a bound", notes=["None."])
            if is_outside
            else sections.bounds_section(record, best, found, allows, _WIDENING),
        ]
    failures = sections.failures_section(result.failures, record.unit, "row {}".format)
    stopped = f"Stopped after {sections.count(len(record.history), record.unit)}"
    notes = [_STOPS[result.stop_reason], *_late_refit(result), *_race(result), *_sharing(result)]
    notes += [untried_points(result)] if result.untried else []
    parts += [plan_section(result)] if result.plan else []
    parts += [time_section(result), failures, Section(stopped, notes=notes)]
    return Summary(parts, sections.importance_shares(record, found))


def _setting(result: Result, best: int) -> Section:
    notes = []
    if (picked := result.picked) not in (None, best):
        notes.append(f"This has the best score. The refit function picked row {picked} instead.")
    rows, title = sections.setting_rows(result.params[best]), f"row {best} of cv_results_"
    added = result.plain_params.get(best, {}).items()
    if changed := {n: v for n, v in added if repr(result.params[best].get(n, ...)) != repr(v)}:
        setting = ", ".join(map("=".join, sections.setting_rows(changed)))
        notes.append(f"To rebuild its model, use final_params_, which also has {setting}.")
    return Section(f"Best setting ({title})", rows, notes, _out_of_rounds(result, best))


def _out_of_rounds(result: Result, best: int) -> str:
    if not (limits := result.round_limits):
        return ""
    name, most = limits.get(best) or next(iter(limits.values()))
    return (
        f"the booster ran into {name}={most} before it could stop early, in {len(limits)} of "
        f"{sections.count(len(result.params), 'candidate')}"
        f"{', including the best' if best in limits else ', though not in the best'}. More rounds "
        f"may score better, so raise {name}."
    )


def _late_refit(result: Result) -> list[str]:
    limit, refit = result.time_limit, result.refit_time or 0.0
    total = result.search_time + refit
    if result.plan or not min(total - limit, refit) > _MUCH * limit:
        return []
    return [
        f"max_time={limit:g} does not cover the refit, which took {seconds(refit)}. So "
        f"fit took {seconds(total)} in all. NewuoaBudgetSearchCV keeps all of fit within a time."
    ]


def _race(result: Result) -> list[str]:
    if not (dropped := int(np.sum(result.record.history.status == Status.DROPPED))):
        return []
    made, most = result.table["n_folds"].sum(), len(result.params) * len(result.counted)
    return [f"The race dropped {dropped} of them early, and took {made} fits in place of {most}."]


def _sharing(result: Result) -> list[str]:
    if not (saved := result.saved_time):
        return []
    spent = result.seconds.sum()
    return [
        f"Sharing the pipeline's leading steps (share_steps) saved about {saved:,.2f} seconds, or "
        f"{saved / (saved + spent):.0%} of the time in fits."
    ]


def _ensemble(result: Result, best: int) -> Section:
    single, together = -result.record.losses[best], result.ensemble_score
    style = sections.number_format(together, abs(together - single))
    rows = []
    for row, weight in result.members.items():
        setting = ", ".join(map("=".join, sections.setting_rows(result.params[row])))
        rows.append((f"{weight:.3f} x row {row}", setting))
    notes = [
        f"The search predicts with their weighted mean. It scores {together:{style}} on the folds, "
        f"and the best candidate alone {single:{style}}.",
        "The ensemble's own score (ensemble_score_) is optimistic, more so than best_score_: the "
        "members and their weights were chosen on those same folds.",
    ]
    return Section(f"Ensemble of {sections.count(len(rows), 'member')}", rows, notes)
