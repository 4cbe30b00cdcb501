"""The summary's section on how a search within a time budget has spent it."""

from __future__ import annotations

from newuoa_tune.insight.display import Section
from newuoa_tune.insight.sections import count

from ..result import Result


def plan_section(result: Result) -> Section:
    assert result.plan is not None
    plan, folds = result.plan, len(result.counted)
    split = "one split" if folds == 1 else f"{folds} folds"
    split += " of your cv" * plan["is_own_split"] + " of a sample" * plan["is_sample"]
    split += f", with {plan['training_rows']:,} training and {plan['test_rows']:,} validation rows"
    candidates = f"{len(result.params)}"
    candidates += f", {plan['workers']} fits at a time" * (plan["workers"] > 1)
    if plan["rate"] is not None:
        candidates += f", screened at learning rate {plan['rate']:g} with early stopping"
    if ended := sum(result.table.get("ended_early", ())):
        candidates += f"; {ended} ended early, since they trailed or took too long"
    rows = [("split", split + " in each" * (folds > 1)), ("candidates", candidates)]
    for row, (trained, rate, rounds) in plan["members"].items():
        text = f"all {trained:,} rows" if trained == plan["all_rows"] else f"only {trained:,} rows"
        text += f", {count(rounds, 'round')} at learning rate {rate:g}" if rate else ""
        rows.append((f"final fit of row {row}", text))
    notes = []
    if plan["is_sample"]:
        notes.append(
            "The best setting on a sample need not be the best on all rows. A larger time_budget "
            "gives a larger sample."
        )
    if result.best is not None and result.best != result.record.best():
        notes.append(
            f"Row {result.record.best()} scored best, but there was no time left to train it on "
            f"all rows. So best_params_ and the final model are from row {result.best}."
        )
    return Section(f"Plan for time_budget={result.time_limit:g}", rows, notes)
