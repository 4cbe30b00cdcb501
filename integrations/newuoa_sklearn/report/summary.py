"""What `NewuoaSearchCV.summary` says."""

from __future__ import annotations

from typing import Any

from newuoa_tune.insight import sections
from newuoa_tune.insight.display import Section, Summary
from newuoa_tune.insight.importance import Importance, importance
from newuoa_tune.insight.record import Record
from newuoa_tune.tuner.dimensions import Array

from ..fitting import host
from ..fitting.fold import configured
from .findings import Findings
from .gain import candidates_differ, gain

_STOPS = {
    "n_iter": "The budget of n_iter candidates is spent.",
    "max_time": "The max_time seconds had passed.",
    "patience": "The best score had stood for as many candidates as patience allows.",
    "exhausted": "Every setting of the space has been tried.",
    "callback": "A callback asked for it.",
    "interrupted": "The search was interrupted, and nothing was refitted.",
    "error": "An exception ended the search, and nothing was refitted.",
}


def summarise(findings: Findings) -> Summary:
    """Report on a search that has finished at least one candidate."""
    record, found = findings.record, Importance()
    if (best := record.best()) is None:
        parts = [Section("Best setting", notes=["There is none: every candidate failed."])]
    else:

        def allows(name: str, value: Any) -> bool:
            return host.accepts(configured(findings.estimator, findings.params[best]), name, value)

        scores = findings.scores[record.history.eligible]
        found = importance(record)
        if found.shares and not candidates_differ(scores, findings.overlap):
            found = Importance(doubt="the candidates differ by no more than the noise of the folds")
        parts = [
            _setting(findings, best),
            _score(findings, record, scores),
            *([_ensemble(findings, best)] if findings.members else []),
            sections.importance_section(record, found),
            sections.bounds_section(record, best, found, allows),
        ]
    failures = sections.failures_section(findings.failures, record.unit, "row {}".format)
    stopped = f"Stopped after {sections.count(len(record.history), record.unit)}"
    parts += [failures, Section(stopped, notes=[_STOPS[findings.stop_reason], *_race(findings)])]
    return Summary(parts, sections.importance_shares(record, found))


def _setting(findings: Findings, best: int) -> Section:
    notes = []
    if (picked := findings.picked) not in (None, best):
        notes.append(f"This has the best score. The refit function picked row {picked} instead.")
    rows = sections.setting_rows(findings.params[best])
    return Section(f"Best setting (row {best} of cv_results_)", rows, notes)


def _race(findings: Findings) -> list[str]:
    if findings.fits is None:
        return []
    (made, most), dropped = findings.fits, int(findings.record.history.estimated.sum())
    return [f"The race dropped {dropped} of them early, and took {made} fits in place of {most}."]


def _ensemble(findings: Findings, best: int) -> Section:
    single, together = -findings.record.losses[best], findings.ensemble_score
    style = sections.number_format(together, abs(together - single))
    rows = []
    for row, weight in findings.members.items():
        setting = ", ".join(map("=".join, sections.setting_rows(findings.params[row])))
        rows.append((f"{weight:.3f} x row {row}", setting))
    notes = [
        f"The search predicts with their weighted mean. It scores {together:{style}} on the folds, "
        f"and the best candidate alone {single:{style}}.",
        "The ensemble's own score (ensemble_score_) is optimistic, more so than best_score_: the "
        "members and their weights were chosen on those same folds.",
    ]
    return Section(f"Ensemble of {sections.count(len(rows), 'member')}", rows, notes)


def _score(findings: Findings, record: Record, scores: Array) -> Section:
    """`scores` has a row for each complete candidate."""
    count, folds = int(record.history.succeeded.sum()), scores.shape[1]
    means = -record.losses[record.history.eligible]
    best = int(means.argmax())
    found = gain(scores, best, 0, findings.overlap, max(count - 1, 1))
    style = sections.number_format(means[best], found.size)
    name = f"Score ({record.quantity}, " if record.quantity != "score" else "Score ("
    title = f"{name}mean of {sections.count(folds, 'fold')})"
    rows = [("best", f"{means[best]:{style}}")]
    if count == 1:
        return Section(
            title, rows, ["Only one candidate has a score, so there is no gain to show."]
        )

    first = "first candidate" if record.history.succeeded[0] else "first that did not fail"
    rows.append((first, f"{means[0]:{style}}"))
    notes = [
        f"The best score (best_score_) is optimistic, because it was selected as the highest of "
        f"{count}. Measure the tuned model on rows that the search has not seen."
    ]
    if best == 0:
        return Section(title, rows, notes, f"there is no gain. Nothing beat the {first}.")
    rows.append(("gain", f"{found.size:+{style}}"))
    if folds == 1:
        warning = "one fold cannot show the noise, so the gain may be luck. Use several folds."
        return Section(title, rows, notes, warning)
    rows.append(("noise", f"{found.noise:{style}} (standard error of the gain)"))
    luck = f"The best of {count} equally good candidates could gain {found.luck:{style}} by luck"
    if found.is_clear:
        return Section(title, rows, [f"The gain is beyond the noise. {luck}.", *notes])
    warning = f"the gain is within the noise. {luck}, so the best may be no better than the first."
    return Section(title, rows, notes, warning)
