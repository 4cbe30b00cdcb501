"""The summary's section on the score: what the best is compared with, and what that shows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from newuoa_tune.insight.display import Section
from newuoa_tune.insight.record import describe
from newuoa_tune.insight.sections import number_format
from newuoa_tune.space.dimensions import Array

from ..estimators import last_step, models_in
from ..result import Result
from ..spaces.nearest import replaced_by
from .gain import gain

_TEST_IT = " To score the final model on unseen rows, call summary(X_test, y_test)."
_UNKNOWN_GAIN = "So these scores do not show whether tuning helped"


@dataclass(frozen=True)
class GainReport:
    section: Section
    is_clear: bool = False
    """Whether it has found two scores to differ by more than the noise."""


def gain_report(result: Result, best: int, is_tested: bool) -> GainReport:
    """A gain from tuning is claimed only over the very estimator that the user gave."""
    record, folds = result.record, result.scores.shape[1]
    tried, top = int(record.history.succeeded.sum()), -record.losses[best]
    metric = "" if record.quantity == "score" else f"{record.quantity}, "
    title = f"Score ({metric}{'one split' if folds == 1 else f'mean of {folds} folds'})"
    name, reference, why_not_untuned = _reference(result, best)
    if result.plan:
        title = title.replace("Score", "Score of the screening fits")
        name = name.replace("untuned", "screened untuned") if _is_screened(result, best) else name
    notes = [*filter(None, [why_not_untuned]), *_caveats(result, tried, is_tested)]
    complete = np.flatnonzero(record.history.eligible)
    table = np.vstack([result.scores[complete], reference])
    comparisons = max(tried - (result.baseline is None), 1)
    found = gain(table, int(np.searchsorted(complete, best)), -1, result.overlap, comparisons)
    style = number_format(top, abs(found.size))
    rows = [("best", f"{top:{style}}"), (name, f"{reference.mean():{style}}")]
    luck = f"With {tried} candidates, luck alone explains a gain of up to {found.luck:{style}}"
    warning = ""
    if tried == 1 and not _has_baseline(result):
        rows, notes = (
            rows[:1],
            ["Only one candidate has a score, so there is no gain to show.", *notes],
        )
    elif found.size < 0:
        warning = (
            f"the {name} is better than every candidate, by {-found.size:{style}}. Use it as it "
            "is, or widen the space to hold its settings."
        )
    elif found.size == 0:
        warning = f"there is no gain. Nothing beat the {name}."
    else:
        word = "lead" if why_not_untuned else "gain"
        rows.append((word, f"{found.size:+{style}}"))
        if folds == 1:
            remedy = "Use several folds, which race and prefer_fast need too."
            remedy = "Unseen rows can confirm it." if result.plan else remedy
            warning = f"one fold cannot show the noise, so the {word} may be luck. {remedy}"
        else:
            rows.append(("noise", f"{found.noise:{style}} (standard error of the {word})"))
            if not found.is_clear:
                warning = (
                    f"the gain is within the noise. {luck}, so the best may be no "
                    f"better than the {name}."
                )
            elif result.caveats:
                warning = (
                    f"these scores may mislead, as follows, so the {word} may not hold on new rows."
                )
            elif not why_not_untuned:
                notes.insert(0, f"The gain is beyond the noise. {luck}, and this one is larger.")
    return GainReport(Section(title, rows, notes, warning), found.is_clear)


def _is_screened(result: Result, best: int) -> bool:
    """Whether the untuned model was scored with another learning rate and other rounds."""
    return result.plan is not None and _untuned(result, best)[1] in result.plan["screened"]


def _has_baseline(result: Result) -> bool:
    return result.baseline is not None and bool(np.isfinite(result.baseline[result.counted]).all())


def _untuned_estimator(result: Result) -> str:
    """Its name. Among several models, it says which one the user's estimator is."""
    is_one = not isinstance(result.space, list) and not any(map(models_in, result.params))
    return f"untuned {'model' if is_one else type(last_step(result.estimator)).__name__}"


def _untuned(result: Result, best: int) -> tuple[str, int | None]:
    """Its name and row. Of several families it is the estimator's own, or else the winner's."""
    if not result.families:
        return _untuned_estimator(result), result.own

    def is_the_estimator(row: int | None) -> bool:
        return row is not None and not replaced_by(models_in(result.params[row]), result.estimator)

    label, own, _ = max(result.families, key=lambda f: (is_the_estimator(f[1]), best in f[2]))
    return f"untuned {label}", own


def _reference(result: Result, best: int) -> tuple[str, Array, str]:
    """What the best is compared with: its name, its scores, and why it is not the untuned model."""
    baseline, eligible = result.baseline, result.record.history.eligible
    if baseline is not None and _has_baseline(result):
        return _untuned_estimator(result), baseline[result.counted], ""
    untuned, own = _untuned(result, best)
    ask = f"{_UNKNOWN_GAIN}." if result.plan else f"{_UNKNOWN_GAIN}; baseline=True does."
    replaced = {} if own is None else result.replaced(own)
    if own is not None and eligible[own] and not replaced:
        return untuned, result.scores[own], ""
    row = own if own is not None and eligible[own] else int(eligible.argmax())
    name = "first candidate" if row == 0 else "first that did not fail"
    if baseline is not None or (own is not None and not replaced):
        why_not_untuned = "The estimator has no score with its own settings."
    elif row == own:
        changes = (
            f"{key}={describe(old)} by {describe(new)}" for key, (old, new) in replaced.items()
        )
        name = name if row == 0 else f"nearly untuned (row {row})"
        why_not_untuned = (
            f"Row {row} is only near the estimator's own settings: the space replaced "
            f"{', '.join(changes)}. {ask}"
        )
    else:
        why_not_untuned = f"The estimator's own settings were not scored. {ask}"
    return name, result.scores[row], why_not_untuned


def _caveats(result: Result, tried: int, is_tested: bool) -> list[str]:
    notes = [f"Warning: {caveat}" for caveat in result.caveats]
    if not result.counted.all():
        folds = ", ".join(f"split{index}" for index in np.flatnonzero(~result.counted))
        notes.append(f"No candidate has a score on {folds}, which the means leave out.")
    if result.plan:
        how = " Boosters were stopped early on its validation rows." * bool(result.plan["screened"])
        notes.append(
            "These scores, and best_score_, are those of the screening fits on the split."
            f"{how} The final model is trained anew, as the plan below says."
        )
    if tried > 1:
        name = " (best_score_)" * (result.best is not None)
        notes.append(
            f"The best score{name} is optimistic, because it was selected as the highest "
            f"of {tried}." + _TEST_IT * (not is_tested)
        )
    return notes
