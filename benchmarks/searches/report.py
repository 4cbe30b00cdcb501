"""The table and the picture of compare.py."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

REFERENCE = "RandomizedSearchCV"
TITLES = {
    "pipelines": "Whole pipelines",
    "small": "Models, 600 rows",
    "large": "Models, 10,000 rows",
}


def figures(results: Sequence[dict[str, Any]], methods: Sequence[str]) -> pd.DataFrame:
    """Loss and CPU as logarithms of ratios to the reference: means and errors across the jobs."""
    runs = pd.DataFrame(results).set_index(["method", "job", "seed"])
    reference = REFERENCE if REFERENCE in methods else methods[0]
    logs = np.log(runs[["loss", "cpu"]])
    ratios = logs - logs.loc[reference].reindex(logs.index.droplevel("method")).to_numpy()
    by_job = ratios.groupby(["method", "job"]).mean().reset_index()
    by_job["size"] = by_job["job"].str.partition("/")[0]
    found = by_job.groupby(["size", "method"])[["loss", "cpu"]].agg(["mean", "sem", "max"])
    order = [(size, m) for size in TITLES for m in methods if (size, m) in found.index]
    return found.loc[order].fillna(0.0)


def table(found: pd.DataFrame) -> str:
    sizes = list(found.index.unique("size"))
    columns = ["Loss", "CPU", "CPU on the worst job"][: 3 if len(sizes) == 1 else 2]
    heads = [f"{what}, {size}" if len(sizes) > 1 else what for size in sizes for what in columns]
    lines = [f"| Search | {' | '.join(heads)} |", "|---" * (len(heads) + 1) + "|"]
    for method in found.index.unique("method"):
        cells = []
        for size in sizes:
            if (size, method) not in found.index:
                cells += ["-"] * len(columns)
                continue
            row = found.loc[size, method]
            loss = f"{np.expm1(row['loss', 'mean']):+.1%} ± {row['loss', 'sem']:.1%}"
            times = [f"{np.exp(row['cpu', kind]):.2f}" for kind in ("mean", "max")]
            cells += [loss, *times][: len(columns)]
        lines.append(f"| {method} | {' | '.join(cells)} |")
    return "\n".join(lines)


def picture(found: pd.DataFrame, path: Path) -> None:
    from matplotlib import pyplot, ticker

    sizes = list(found.index.unique("size"))
    figure, panels = pyplot.subplots(
        1, len(sizes), figsize=(4 + 4 * len(sizes), 4.8), layout="constrained"
    )
    methods = [method for method in found.index.unique("method") if method != "untuned"]
    peers = iter(
        ["0.2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#999933", "#8c564b", "#d55e00"]
    )
    styles = {
        method: {"marker": marker, "color": "#0072b2" if method.startswith("ours") else next(peers)}
        for method, marker in zip(methods, "oXs<>P^Dov*", strict=False)
    }
    for size, ax in zip(sizes, np.ravel(panels), strict=True):
        title = TITLES[size]
        for method, row in found.loc[size].iterrows():
            loss, cpu = 100 * np.expm1(row["loss", "mean"]), np.exp(row["cpu", "mean"])
            if method == "untuned":  # far off both scales
                title += f" (untuned: {loss:+.0f}%)"
                continue
            across = np.abs(cpu * np.expm1(np.array([[-1], [1]]) * row["cpu", "sem"]))
            up, size_ = 100 * row["loss", "sem"], 15 if styles[method]["marker"] == "*" else 8
            ax.errorbar(cpu, loss, up, across, label=method, ms=size_, lw=0.8, **styles[method])
        ax.set(xscale="log", title=title, xlabel="CPU time, relative to random search's")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
        ax.grid(alpha=0.25)
    np.ravel(panels)[0].set_ylabel(
        "Loss on unseen rows, % above random search's\n(lower is better)"
    )
    marks = {
        label: handle
        for ax in np.ravel(panels)
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(marks.values(), marks, loc="outside lower center", ncols=2 + len(sizes))
    figure.savefig(path, dpi=90)
