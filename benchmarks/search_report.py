"""The tables and the picture of `compare_searches.py`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from search_methods import METHODS
from search_tasks import FOLDS, ROWS, TASKS

BUDGETS = (10, 25, 50)
OURS = "newuoa"
COLOURS = ["#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#009e73", "#cc79a7", "#666666"]

Runs = dict[str, list[dict]]
"""For each method its runs, seed by seed and within that task by task."""
Figures = dict[str, np.ndarray]
"""For each method an array with one row for each run."""

PREAMBLE = """\
Tasks: {tasks}. Seeds: {seeds}. In each run, every method gets the same {rows} rows and the
same {folds} folds. Figures are means over the runs ± their standard errors; lower is better.

Regret is 0 for the best score that any method reached in that run, and 1 for a score that is
lower by as much as the median random candidate's cross-validated score is. It is capped at 1.

NewuoaSearchCV tries the estimator's own settings first, which no other method does.
"OptunaSearchCV, NewuoaSampler" is the same tuner without that head start.
"""


def column(runs: Runs, key: str) -> Figures:
    return {method: np.array([run[key] for run in own]) for method, own in runs.items()}


def best_so_far(runs: Runs) -> Figures:
    return {m: np.maximum.accumulate(cv, axis=1) for m, cv in column(runs, "cv").items()}


def regret(scores: Figures, runs: Runs) -> Figures:
    """The distance from each run's best score, in units of what there was to gain in that run."""

    def top(figures: Figures) -> np.ndarray:
        return np.max(list(figures.values()), axis=(0, 2))[:, None]

    cv = column(runs, "cv")
    room = top(cv) - np.median(cv["random"], axis=1, keepdims=True)
    room = np.where(room > 0, room, 1.0)
    return {m: np.minimum((top(scores) - own) / room, 1.0) for m, own in scores.items()}


def mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spread = values.std(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1:], np.nan)
    return values.mean(axis=0), spread / np.sqrt(len(values))


def table(title: str, headings: Iterable[str], figures: Figures, style: str) -> str:
    header = ["Method", *headings]
    lines: list[Sequence[str]] = [header, ["---"] * len(header)]
    for method, values in figures.items():
        pairs = zip(*mean_and_error(values), strict=True)
        cells = [f"{mean:{style}} ± {error:{style.lstrip('+')}}" for mean, error in pairs]
        lines.append([METHODS[method][0], *(cell.removesuffix(" ± nan") for cell in cells)])
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def report(runs: Runs) -> str:
    """All tables, in Markdown."""
    seeds = len(runs["random"]) // len(TASKS)
    budgets = [f"{budget} candidates" for budget in BUDGETS]
    cv = {m: best[:, np.array(BUDGETS) - 1] for m, best in best_so_far(runs).items()}
    measures = {"Cross-validated score": cv, "Score on unseen rows": column(runs, "unseen")}
    parts = [PREAMBLE.format(tasks=len(TASKS), seeds=seeds, rows=ROWS, folds=FOLDS)]
    for name, scores in measures.items():
        regrets = regret(scores, runs)
        parts.append(table(f"{name}: regret", budgets, regrets, ".3f"))
        if OURS in runs:
            excess = {m: own - regrets[OURS] for m, own in regrets.items() if m != OURS}
            title = f"{name}: regret less that of {METHODS[OURS][0]}, run by run"
            parts.append(table(title, budgets, excess, "+.3f"))
    parts.append(table("Wall time in seconds", budgets, column(runs, "seconds"), ".2f"))
    for name, scores in measures.items():
        by_task = {m: 100 * own[:, -1].reshape(seeds, -1) for m, own in scores.items()}
        title = f"{name} after {budgets[-1]}: accuracy or R² in percent, higher is better"
        parts.append(table(title, TASKS, by_task, ".1f"))
    return "\n".join(parts)


def draw(runs: Runs, path: Path) -> None:
    """Mean regret against candidates, with a band of one standard error each way."""
    from matplotlib.figure import Figure

    ax = Figure(figsize=(7.2, 4.2), layout="constrained").add_subplot()
    colours = dict(zip(METHODS, COLOURS, strict=True))
    for method, regrets in regret(best_so_far(runs), runs).items():
        mean, error = mean_and_error(regrets)
        counts, is_ours = np.arange(1, len(mean) + 1), method == OURS
        emphasis = {"linewidth": 2.6, "zorder": 3} if is_ours else {"linewidth": 1.4}
        ax.plot(counts, mean, color=colours[method], label=METHODS[method][0], **emphasis)
        ax.fill_between(counts, mean - error, mean + error, color=colours[method], alpha=0.12, lw=0)
    ax.set(xlabel="candidates", ylabel="regret of the cross-validated score", yscale="log")
    ax.set_xlim(1, BUDGETS[-1])
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "25" else "")
    title = f"Mean of {len(runs['random'])} runs on {len(TASKS)} tasks ± its standard error"
    ax.set_title(f"{title}; lower is better", fontsize=10)
    ax.grid(alpha=0.2, which="both")
    ax.legend(frameon=False, fontsize=9, loc="upper right")
    path.parent.mkdir(parents=True, exist_ok=True)
    ax.figure.savefig(path, dpi=110)
