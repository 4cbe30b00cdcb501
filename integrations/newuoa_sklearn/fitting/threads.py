"""Keep the boosters of parallel fits from each taking every core."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from ..boosters import adapter_of
from ..estimators import replace_fitted_parts, walk


def limit_threads(model: Any, share: int | None) -> Callable[[], Any]:
    """Set a model's boosters to a share of the cores, and return what undoes that after a fit.

    LightGBM and CatBoost ignore the limits that joblib sets. If the user has given any of the
    boosters a number of threads, all are left alone.
    """
    boosters = [(p, a) for _, p in (walk(model) if share else ()) if (a := adapter_of(p))]
    if not boosters or any(a.name_in_use(p.get_params(), a.threads) for p, a in boosters):
        return lambda: None

    limit = os.environ.get("OMP_NUM_THREADS", "")  # as joblib has set it for this worker
    share = int(limit) if limit.isdigit() else share

    def restore(part: Any) -> Any:
        if (adapter := adapter_of(part)) and part.get_params().get(adapter.threads) == share:
            adapter.assign(part, adapter.threads, None)
        return part

    for part, adapter in boosters:
        adapter.assign(part, adapter.threads, share)
    return lambda: replace_fitted_parts(model, restore)
