"""Fill the library after a resume, when the leaders' predictions are not in memory."""

from __future__ import annotations

from collections.abc import Callable

from newuoa_tune.tuner.misreadings import warn
from newuoa_tune.tuner.space import Params

from ..candidates import Candidate, take_predictions
from ..checkpoint.state import State
from ..fitting.pool import Pool, Run
from ..fitting.tasks import Task
from .library import Library


def gather(
    library: Library, state: State, pool: Pool, setting_of: Callable[[Candidate], Params]
) -> None:
    runs = {}
    for candidate in library.lacking():
        if (predictions := state.predictions(candidate.number)) is None:
            runs[candidate.number] = Run(setting_of(candidate), [range(len(pool.splits))])
        else:
            library.offer(candidate.number, predictions)
    if runs:
        warn(
            f"The checkpoint holds no predictions of {len(runs)} of the best candidates, as when "
            "it was written without ensemble_size. Their folds are fitted again, once."
        )
    for number, folds in pool.score(runs, lambda number: True, Task()):
        library.offer(number, predictions := take_predictions(folds)[1])
        state.save_predictions(number, predictions)
