"""Whole searches beside their peers: the loss on unseen rows, and the CPU time.

    python benchmarks/searches/compare.py --quick
    python benchmarks/searches/compare.py --picture comparison.png

Each finished run is appended to the results file, and only the missing ones are made. Optuna's GP
needs torch and greenlet; a peer that is missing or broken is skipped with a message.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import json
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import jobs
import methods
import report
from joblib import Parallel, delayed

GROUPS = ["pipelines", "small", "large"]
QUICK = ["small/tree/hotel_rates", "small/neighbours/hotel_rates"]


def run(name: str, seed: int, method: str) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    for module in {"Optuna GP": ["torch"], "FLAML": ["flaml"]}.get(method, []):
        with suppress(Exception):  # so that the import is not timed; an error shows again below
            __import__(module)
    job, case = jobs.load(name, seed), {"job": name, "seed": seed, "method": method}
    methods.discount.clear()
    start = time.process_time()
    try:
        model = methods.METHODS[method](job, seed)
    except Exception as error:
        if method.startswith("ours"):
            raise
        return case | {"error": f"{type(error).__name__}: {error}"[:200]}
    cpu = time.process_time() - start - sum(methods.discount)
    return case | {"cpu": cpu, "loss": job.loss(model)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="two small jobs and one seed")
    parser.add_argument("--seeds", type=int, nargs=3, default=[2, 6, 2], metavar=tuple(GROUPS))
    parser.add_argument(
        "--methods", nargs="+", default=list(methods.METHODS), choices=methods.METHODS
    )
    parser.add_argument("--results", type=Path, default=Path("comparison.jsonl"))
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--jobs", type=int, default=2, help="runs at once")
    args = parser.parse_args()

    seeds = dict(zip(GROUPS, [1, 1, 1] if args.quick else args.seeds, strict=True))
    cases = [
        (name, seed, method)
        for name in (QUICK if args.quick else jobs.JOBS)
        for seed in range(seeds[name.partition("/")[0]])
        for method in args.methods
        if methods.applies(method, name.partition("/")[0])
    ]
    known = {}
    for line in args.results.read_text().splitlines() if args.results.exists() else []:
        with suppress(ValueError):  # a line that was cut off
            result = json.loads(line)
            known[result["job"], result["seed"], result["method"]] = result
    missing = (delayed(run)(*case) for case in cases if case not in known)
    for result in Parallel(args.jobs, return_as="generator_unordered")(list(missing)):
        if "error" in result:
            print(f"Skipped {result['method']} on {result['job']}: {result['error']}")
            continue
        known[result["job"], result["seed"], result["method"]] = result
        with args.results.open("a") as file:
            file.write(f"\n{json.dumps(result)}")
    figures = report.figures([known[case] for case in cases if case in known], args.methods)
    for groups in (GROUPS[:1], GROUPS[1:]):
        if len(part := figures[figures.index.get_level_values("size").isin(groups)]):
            print(report.table(part), end="\n\n")
    if args.picture:
        report.picture(figures, args.picture)


if __name__ == "__main__":
    main()
