"""The warning about initial points that a search has not tried."""

from __future__ import annotations

from newuoa_tune.insight.sections import count, setting_rows

from ..result import Result

_SHOWN = 3
_REMEDIES = {
    "n_iter": "Raise n_iter, which also counts the untuned model and a checkpoint's candidates",
    "max_time": "Raise max_time",
    "time_budget": "Raise time_budget",
    "patience": "Raise patience",
}


def untried_points(result: Result) -> str:
    settings = [", ".join(map("=".join, setting_rows(params))) for params in result.untried]
    shown = "; ".join(f"{{{setting}}}" for setting in settings[:_SHOWN])
    more = f"; and {len(settings) - _SHOWN} more" if len(settings) > _SHOWN else ""
    remedy = _REMEDIES.get(result.stop_reason, "Let the search run longer")
    return (
        f"initial_points: {count(len(settings), 'setting')} did not get tried: {shown}{more}. "
        f"{remedy}. A setting from cv_results_ is also passed over if feasible forbids it."
    )
