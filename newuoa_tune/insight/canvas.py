"""Figures, scales and legends. Matplotlib is imported only when it is needed."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..space.dimensions import Integer
from .display import printable
from .record import shorten
from .rulers import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = 3


def _figure(**options: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('Plots need matplotlib: pip install "newuoa-tune[plot]"') from error
    return pyplot.figure(layout="constrained", **options)


def one_axes(ax: Axes | None) -> Axes:
    return _figure(figsize=(6.4, 4.2)).add_subplot() if ax is None else ax


def new_panels(count: int) -> Any:
    rows, columns = math.ceil(count / COLUMNS), min(count, COLUMNS)
    figure = _figure(figsize=(max(3.3 * columns, 5.6), 2.8 * rows + 0.6))
    return np.array([figure.add_subplot(rows, columns, i + 1) for i in range(count)])


def legend(panels: Any, on_figure: bool = False) -> None:
    entries: dict[str, Any] = {}
    for panel in panels:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    style = (
        {"loc": "outside upper center", "ncols": 5, "frameon": False, "columnspacing": 1.0}
        if on_figure
        else {}
    )
    if entries:
        owner = panels[0].figure if on_figure else panels[0]
        owner.legend(entries.values(), entries.keys(), fontsize=9, **style)


def literal(text: str) -> str:
    """Matplotlib reads $...$ as a formula, and has no glyphs for control characters."""
    return printable(text).replace("$", r"\$")


def mark(ax: Axes, side: Literal["x", "y"], ruler: Ruler) -> None:
    """Give one side of a picture a parameter's name, scale and ticks."""
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_label_text(literal(shorten(ruler.label, 44)))
    if ruler.has_choices:
        ticks = ruler.ticks()
        is_crowded = side == "x" and len(ticks) * max(map(len, ticks.values())) > 30
        slant: dict[str, Any] = (
            {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        )
        axis.set_ticks(list(ticks), list(map(literal, ticks.values())), **slant)
        ax.set(**{f"{side}lim": (-0.5, ruler.dimension.size - 0.5)})
    elif ruler.is_log:
        ax.set(**{f"{side}scale": "log"})
        low, high = ruler.places(np.array([0.0, 1.0]))
        if high < 100 * low:  # too few powers of ten to read the scale from
            from matplotlib import ticker

            multiples = (
                (1, 3) if high >= 10 * low else (1, 2, 3, 5) if high > 3 * low else range(1, 10)
            )
            axis.set_major_locator(ticker.LogLocator(subs=multiples))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    elif isinstance(ruler.dimension, Integer):
        ax.locator_params(axis=side, integer=True)
