"""Give a fit its share of the cores, so that parallel fits do not each take them all."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

from joblib import parallel_config
from threadpoolctl import ThreadpoolController

from ..boosters import HistogramTrainer, adapter_of, trainer_of
from ..estimators import last_step, replace_fitted_parts, walk


def limit_threads(model: Any, share: int | None, cores: int | None = None) -> Callable[[], Any]:
    """Set a model's boosters to a share of the cores, and return what undoes that after a fit.

    LightGBM and CatBoost ignore the limits that joblib sets. If the user has given any of the
    boosters a number of threads, all are left alone. `cores` takes the place of the `share`, and
    of any limit in the environment.
    """
    boosters = [(p, a) for _, p in (walk(model) if share or cores else ()) if (a := adapter_of(p))]
    if not boosters or any(a.name_in_use(p.get_params(), a.threads) for p, a in boosters):
        return lambda: None

    limit = os.environ.get("OMP_NUM_THREADS", "")  # as joblib has set it for this worker
    share = cores or (int(limit) if limit.isdigit() else share)

    def restore(part: Any) -> Any:
        if (adapter := adapter_of(part)) and part.get_params().get(adapter.threads) == share:
            adapter.assign(part, adapter.threads, None)
        return part

    for part, adapter in boosters:
        adapter.assign(part, adapter.threads, share)
    return lambda: replace_fitted_parts(model, restore)


def has_free_threads(model: Any) -> bool:
    """Whether it ends in a booster that works on as many threads as the search gives it."""
    if adapter := adapter_of(booster := last_step(model)):
        return adapter.name_in_use(booster.get_params(), adapter.threads) is None
    return isinstance(trainer_of(booster), HistogramTrainer)


@contextmanager
def using_cores(cores: int | None) -> Iterator[None]:
    """Give so many cores to scikit-learn's own models, in this thread.

    Some use OpenMP. Others, such as forests, use joblib if their `n_jobs` is None.
    """
    if cores is None:
        yield
        return
    jobs = parallel_config("threading", n_jobs=cores) if cores > 1 else nullcontext()
    with _openmp().limit(limits=cores), jobs:
        yield


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")
