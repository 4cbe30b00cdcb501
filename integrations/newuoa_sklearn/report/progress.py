"""The bar of ``verbose=1``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..budget import Budget
from ..steering.standings import Standings

Report = Callable[[Standings], None]

_FORMAT = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} candidates [{elapsed}{postfix}]"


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
        if finished > restored:
            needed = (total - finished) * bar.format_dict["elapsed"] / (finished - restored)
            status += f", {tqdm.format_interval(max(min(needed, budget.remaining), 0))} left"
        bar.n = finished
        bar.set_postfix_str(status)

    with tqdm(total=total, initial=restored, bar_format=_FORMAT) as bar:
        yield report
