"""The summary's section on where the time went."""

from __future__ import annotations

import math

from newuoa_tune.insight.display import Section
from newuoa_tune.insight.sections import count

from ..result import Result


def seconds(value: float) -> str:
    return f"{value:,.{1 if value >= 1 else 2 if value >= 0.1 else 3}f} seconds"


def time_section(result: Result) -> Section:
    search, refit, rows = result.search_time, result.refit_time, []
    if math.isnan(search):  # earlier releases did not keep it
        rows.append(("the candidates' fits", seconds(float(result.seconds.sum()))))
    elif result.plan:
        rows.append(("checks and timing", seconds(result.plan["preparing"])))
        rows.append(("screening", seconds(search - result.plan["preparing"])))
    else:
        rows.append(("search", seconds(search)))
    members = count(max(len(result.members), 1), "member")
    rows.append(("refit", "none" if refit is None else f"{seconds(refit)}, for {members}"))
    if not math.isnan(search):
        rows.append(("total", seconds(search + (refit or 0))))
    return Section("Time", rows)
