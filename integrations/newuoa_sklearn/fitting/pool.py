"""Share the fits of a batch, candidates times folds, among the workers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count

from newuoa_tune.tuner.space import Params

from ..candidates import Fold, Split
from .fold import Job
from .tasks import Task
from .workers import Key, Workers

_BUSY = 0.9  # the share of the workers' time that an automatic batch should use


def filling_batch_size(workers: int, folds: int, race: bool = False) -> int:
    """The fewest candidates that keep the workers busy, if all fits take equally long.

    One worker counts as two, so that a seed gives the same search with one job and with two.
    Most candidates of a race end early, so there each of a few workers starts on its own.
    """
    workers = max(workers, 2)
    return next(
        size
        for size in count(workers if race and workers < folds else 1)
        if size * folds >= _BUSY * workers * math.ceil(size * folds / workers)
    )


@dataclass
class Run:
    """A setting on its way through stages of folds. After each, `is_out` may end it."""

    params: Params
    stages: Sequence[Sequence[int]]
    is_out: Callable[[Mapping[int, Fold]], bool] = lambda folds: False
    folds: dict[int, Fold] = field(default_factory=dict)

    def outcome(self) -> dict[int, Fold] | None:
        """The folds that count, once it has ended. Those fitted ahead of need do not."""
        if any(fold.is_fatal for fold in self.folds.values()):
            return dict(self.folds)
        counted: dict[int, Fold] = {}
        for stage in self.stages:
            if counted and self.is_out(counted):
                break
            if any(index not in self.folds for index in stage):
                return None
            counted |= {index: self.folds[index] for index in stage}
        return counted

    def waiting(self) -> list[list[int]]:
        """The folds that have not been fitted, by stage."""
        stages = ([index for index in stage if index not in self.folds] for stage in self.stages)
        return [stage for stage in stages if stage]


@dataclass(frozen=True)
class Pool:
    """Scores settings of one estimator, all on the same folds."""

    workers: Workers
    splits: Sequence[Split]

    def score(
        self, runs: Mapping[int, Run], may_start: Callable[[int], bool], task: Task
    ) -> Iterator[tuple[int, tuple[Fold | None, ...]]]:
        """Yield each numbered run's folds as soon as it has ended. None did not count."""
        runs, started = dict(runs), set[int]()

        def drawn(jobs: dict[Key, Job]) -> Iterator[tuple[Key, Job]]:
            for key, job in jobs.items():
                if key[0] in runs and (key[0] in started or may_start(key[0])):
                    started.add(key[0])
                    yield key, job

        while runs:
            # Made beforehand: joblib draws the jobs in one thread while it pickles them in another.
            jobs = {key: self._job(runs[key[0]], key[1], task) for key in self._round(runs)}
            for (number, index), fold in self.workers.run(drawn(jobs)):
                if number in runs:
                    runs[number].folds[index] = fold
                    if (folds := runs[number].outcome()) is not None:
                        runs.pop(number).folds.clear()
                        yield number, tuple(map(folds.get, range(len(self.splits))))
            for number in {number for number, _ in jobs} - started:
                del runs[number]

    def _job(self, run: Run, index: int, task: Task) -> Job:
        place = f"{index + 1}/{len(self.splits)}"
        return Job(run.params, self.splits[index], place, task.child("candidate-split-evaluation"))

    def _round(self, runs: dict[int, Run]) -> list[Key]:
        """The fits that are needed next, and as many ahead of need as fill the workers.

        joblib cannot add work to a running call, so each round waits for its slowest fit.
        """
        width, needed, ahead = self.workers.count, list[Key](), list[tuple[int, Key]]()
        for number, run in runs.items():
            first, *later = run.waiting()
            keys = [(number, index) for index in chain(first, *later)]
            # A survivor's own folds take equally long, so they fill a wave best.
            is_survivor = bool(run.folds) and len(runs) <= width
            size = width * math.ceil(len(first) / width) if is_survivor else len(first)
            needed += keys[:size]
            ahead += enumerate(keys[size:])
            if width == 1:  # finish one candidate before the next, so that a crash loses least
                break
        return needed + [key for _, key in sorted(ahead)[: -len(needed) % width]]
