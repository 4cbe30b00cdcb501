"""The table and the picture of compare.py."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

REFERENCE = "RandomizedSearchCV"


def figures(results: Sequence[dict[str, Any]], methods: Sequence[str]) -> pd.DataFrame:
    """Loss and CPU as logarithms of ratios to the reference: means and errors across the jobs."""
    runs = pd.DataFrame(results).set_index(["method", "job", "seed"])
    reference = REFERENCE if REFERENCE in methods else methods[0]
    logs = np.log(runs[["loss", "cpu"]])
    ratios = logs - logs.loc[reference].reindex(logs.index.droplevel("method")).to_numpy()
    by_job = ratios.groupby(["method", "job"]).mean().reset_index()
    by_job["size"] = by_job["job"].str.partition("/")[0]
    by_job["rank"] = by_job.groupby("job")["loss"].rank()
    found = by_job.groupby(["size", "method"])[["loss", "cpu", "rank"]].agg(["mean", "sem"])
    order = [(size, m) for size in ("small", "large") for m in methods if (size, m) in found.index]
    return found.loc[order].fillna(0.0)


def table(found: pd.DataFrame) -> str:
    sizes = list(found.index.unique("size"))
    heads = [f"{what}, {size}" for size in sizes for what in ("Loss", "Rank", "CPU")]
    lines = [f"| Search | {' | '.join(heads)} |", "|---" * (len(heads) + 1) + "|"]
    for method in found.index.unique("method"):
        cells = []
        for size in sizes:
            if (size, method) not in found.index:
                cells += ["-"] * 3
                continue
            row = found.loc[size, method]
            loss = f"{np.expm1(row['loss', 'mean']):+.1%} ± {row['loss', 'sem']:.1%}"
            cells += [loss, f"{row['rank', 'mean']:.1f}", f"{np.exp(row['cpu', 'mean']):.2f}"]
        lines.append(f"| {method} | {' | '.join(cells)} |")
    return "\n".join(lines)


def picture(found: pd.DataFrame, path: Path) -> None:
    from matplotlib import pyplot, ticker

    sizes = list(found.index.unique("size"))
    figure, panels = pyplot.subplots(1, len(sizes), figsize=(11, 4.8), layout="constrained")
    methods = [method for method in found.index.unique("method") if method != "untuned"]
    peers = iter(["0.2", "#009e73", "#e69f00", "#cc79a7", "#8c564b", "#d55e00"])
    styles = {
        method: {"marker": marker, "color": "#0072b2" if method.startswith("ours") else next(peers)}
        for method, marker in zip(methods, "oXsP^Dov*", strict=False)
    }
    for size, ax in zip(sizes, np.ravel(panels), strict=True):
        title = f"{size.capitalize()} data"
        for method, row in found.loc[size].iterrows():
            gain, cpu = -100 * np.expm1(row["loss", "mean"]), np.exp(row["cpu", "mean"])
            if method == "untuned":  # far off both scales
                title += f" (untuned: {gain:+.0f}% for {cpu:.3f} of the CPU)"
                continue
            across = np.abs(cpu * np.expm1(np.array([[-1], [1]]) * row["cpu", "sem"]))
            up, size_ = 100 * row["loss", "sem"], 15 if styles[method]["marker"] == "*" else 8
            ax.errorbar(cpu, gain, up, across, label=method, ms=size_, lw=0.8, **styles[method])
        ax.set(xscale="log", title=title, xlabel=f"CPU time, as a multiple of {REFERENCE}'s")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
        ax.grid(alpha=0.25)
    first = np.ravel(panels)[0]
    first.set_ylabel("Loss on unseen rows: % below random search's")
    figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=90)
