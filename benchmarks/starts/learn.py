"""Learn the starts of ``space="auto"``, and write them into the package.

    python benchmarks/starts/learn.py
    python benchmarks/starts/learn.py lightgbm svm

All families take about three hours on two cores. Each score is kept in --scores as soon as it is
made, so the script resumes. With the same libraries it gives the same lists again.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from breeding import next_generation
from learning_models import MODELS
from picking import LENGTH, Cell, Pool, best_scheme, left_out
from scores import FOLDER, Scores, random_settings

LISTS = Path(__file__).parents[2] / "integrations/newuoa_sklearn/spaces/learnt_starts.json"
PRICE = 0.013  # the generations are bred at a lower one, so that the pool has dear settings too


def scored_pool(scores: Scores) -> Pool:
    family, model = scores.family, MODELS[scores.family]
    fitted = [{}, *random_settings(family)]
    for is_even, counts in ((False, model.generations[1:]), (True, model.refinements)):
        for count in counts:
            fitted += next_generation(family, Pool.of(scores, fitted), count, is_even)
    return replace(Pool.of(scores, fitted), price=PRICE)


def lists_of(family: str, pool: Pool, cells: list[Cell]) -> list[dict[str, Any]]:
    extra = MODELS[family].in_every_start
    return [
        {
            "task": cell.task,
            "min_rows": cell.min_rows,
            "starts": [pool.settings[row] | extra for row in pool.pick(cell.weights(pool.tasks))],
        }
        for cell in cells
    ]


def report(pool: Pool, cells: list[Cell]) -> str:
    """Each table is left out of the picking. It has still helped to choose what was scored."""
    lists, least, parts = left_out(pool, cells), pool.losses.mean(axis=-1).min(axis=0), []
    for length in (0, 1, LENGTH):
        outcomes = [np.transpose(pool.outcome(rows[:length]))[t] for t, rows in enumerate(lists)]
        loss, cost = np.transpose(outcomes)
        regret, work = np.expm1((loss - least).mean()), np.exp(np.log(cost).mean())
        parts.append(f"{length} starts: {regret:+.1%} for {work:.1f} times the work")
    return "; ".join(parts)


def as_text(lists: dict[str, list[dict[str, Any]]]) -> str:
    """JSON with one start on each line."""

    def one(entry: dict[str, Any]) -> str:
        starts = ",\n".join(f"      {json.dumps(start)}" for start in entry["starts"])
        return f"    {json.dumps(entry | {'starts': []})[:-2]}\n{starts}\n    ]}}"

    blocks = (f'  "{name}": [\n' + ",\n".join(map(one, lists[name])) for name in sorted(lists))
    return "{\n" + "\n  ],\n".join(blocks) + "\n  ]\n}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", help=f"by default all of {', '.join(MODELS)}")
    parser.add_argument("--scores", type=Path, default=FOLDER)
    parser.add_argument("--lists", type=Path, default=LISTS)
    parser.add_argument("--jobs", type=int, default=2, help="fits at once")
    args = parser.parse_args()
    for family in args.families or MODELS:
        pool = scored_pool(Scores(family, args.scores, args.jobs))
        cells = best_scheme(pool)
        lists = json.loads(args.lists.read_text()) if args.lists.exists() else {}
        args.lists.write_text(as_text(lists | {family: lists_of(family, pool, cells)}))
        print(f"{family}, against the best setting of each task. {report(pool, cells)}", flush=True)


if __name__ == "__main__":
    main()
