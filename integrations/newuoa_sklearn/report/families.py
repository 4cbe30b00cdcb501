"""The summary's section on the families of models that were compared."""

from __future__ import annotations

import numpy as np

from newuoa_tune.insight.display import Section
from newuoa_tune.insight.sections import count, number_format

from ..result import Result


def families_section(result: Result) -> Section:
    """The best family comes first."""
    record, scores = result.record, -result.record.losses
    bests = [record.best(np.isin(np.arange(len(scores)), rows)) for *_, rows in result.families]
    tops = np.array([-np.inf if best is None else scores[best] for best in bests])
    gaps = np.diff(np.sort(tops[np.isfinite(tops)]))
    style = number_format(tops.max(), gaps[gaps > 0].min(initial=np.inf) if gaps.any() else 0)
    lines, has_nearly = [], False
    for k in np.argsort(-tops, kind="stable"):
        (label, own, rows), best, parts = result.families[k], bests[k], []
        if own is not None:
            has_nearly |= (is_replaced := bool(result.replaced(own)))
            score = f"{scores[own]:{style}}" if record.history.succeeded[own] else "failed"
            parts.append(f"{'nearly ' * is_replaced}untuned {score}")
        parts.append("no complete score" if best is None else f"best {scores[best]:{style}}")
        parts += [count(len(rows), "candidate"), f"{result.seconds[list(rows)].sum():,.1f} seconds"]
        lines.append((label, ", ".join(parts) if rows else "not tried; raise n_iter"))
    notes = [
        "Families that showed promise got more candidates, so the others' best scores may be "
        "further from what tuning can reach."
    ]
    if has_nearly:
        notes.append('"Nearly untuned" is the nearest setting that the space holds.')
    return Section("Families of models", lines, notes)
