"""The bar of ``verbose=1``."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

Report = Callable[[int, float], None]
"""Takes the number of finished candidates and the best score, which is NaN while there is none."""

_FORMAT = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} candidates [{elapsed}{postfix}]"


@contextmanager
def progress_bar(verbose: int, total: int, restored: int, deadline: float) -> Iterator[Report]:
    """Show progress on standard error. `deadline` is on the clock of `time.monotonic`."""
    if not verbose:
        yield lambda finished, best: None
        return
    start = time.monotonic()

    def report(finished: int, best: float) -> None:
        now = time.monotonic()
        status = "no score yet" if math.isnan(best) else f"best {best:.4g}"
        if finished > restored:
            needed = (total - finished) * (now - start) / (finished - restored)
            status += f", {tqdm.format_interval(max(min(needed, deadline - now), 0))} left"
        bar.n = finished
        bar.set_postfix_str(status)

    with tqdm(total=total, initial=restored, bar_format=_FORMAT) as bar:
        yield report
