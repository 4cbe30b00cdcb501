"""The bar of ``verbose=1``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..budget import Budget
from ..steering.standings import Standings

Report = Callable[[Standings], None]

_FORMAT = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} candidates [{elapsed}{postfix}]"
_TIMED_FORMAT = "{percentage:3.0f}%|{bar}| {n:.0f}/{total:g} seconds{postfix}"


@contextmanager
def progress_bar(verbose: int, total: int, restored: int, budget: Budget) -> Iterator[Report]:
    """Show progress on standard error."""
    if not verbose:
        yield lambda standings: None
        return

    def report(standings: Standings) -> None:
        finished, leaders = len(standings), standings.leaders()
        status = f"best {standings.mean(leaders[0]):.4g}" if leaders else "no score yet"
        if dropped := sum(candidate.is_dropped for candidate in standings.candidates):
            status += f", {dropped} dropped"
        if is_timed:
            bar.n = min(budget.elapsed, budget.seconds)
            bar.set_postfix_str(f"{finished} candidates, {status}")
            return
        if finished > restored:
            needed = (total - finished) * bar.format_dict["elapsed"] / (finished - restored)
            status += f", {tqdm.format_interval(max(min(needed, budget.remaining), 0))} left"
        bar.n = finished
        bar.set_postfix_str(status)

    is_timed = budget.argument == "time_budget"
    extent = {"total": budget.seconds} if is_timed else {"total": total, "initial": restored}
    with tqdm(**extent, bar_format=_TIMED_FORMAT if is_timed else _FORMAT) as bar:
        yield report
