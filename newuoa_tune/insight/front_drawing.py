"""The marks of a picture of two objectives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..space.dimensions import Array, Indices, Mask
from ..tuner.front.cliffs import beyond_cliff
from . import canvas
from .drawing import BLUE, scatter, worst_shown
from .record import Record, shorten

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FRONT: dict[str, Any] = {"s": 34, "color": BLUE, "edgecolors": "w", "linewidths": 0.5, "zorder": 4}
_DOMINATED: dict[str, Any] = {"s": 18, "color": "0.35", "alpha": 0.3, "linewidths": 0, "zorder": 2}
_INFEASIBLE = _DOMINATED | {"marker": "s", "color": "none", "edgecolors": "#d55e00"}
_INFEASIBLE |= {"alpha": 0.45, "linewidths": 0.9}
_OFF_SCALE = _DOMINATED | {"marker": "X", "s": 36, "alpha": 0.5}
_LOG_RATIO = 30.0  # positive values that span more than this factor get a logarithmic axis


def draw_front(ax: Axes, across: Record, up: Record, front: Indices, is_joined: bool) -> None:
    """Mark the trials that have values. Those off the scale go on its worse end.

    Steps that join the front show what it dominates, which is true only for two objectives.
    """
    (x, x_fits), (y, y_fits) = _places(ax, "x", across, front), _places(ax, "y", up, front)
    history, places, fits = across.history, np.array([x, y]), x_fits & y_fits
    on_front = np.isin(np.arange(len(history)), front)
    if is_joined and front.size:
        ax.step(*places[:, front], where="post", color=BLUE, linewidth=1.2, zorder=3)
    for label, rows, style in [
        ("Pareto front", on_front & fits, _FRONT),
        ("dominated", history.eligible & ~on_front & fits, _DOMINATED),
        ("infeasible", history.succeeded & ~history.eligible & fits, _INFEASIBLE),
        ("off the scale", history.succeeded & ~fits, _OFF_SCALE),
    ]:
        scatter(ax, places[:, rows], label, style)


def _places(
    ax: Axes, side: Literal["x", "y"], record: Record, front: Indices
) -> tuple[Array, Mask]:
    """Label and scale one side. Return where the trials go on it, and which are true to scale."""
    axis, losses = ax.xaxis if side == "x" else ax.yaxis, record.losses
    better = "lower" if record.sign > 0 else "higher"
    axis.set_label_text(canvas.literal(f"{shorten(record.quantity, 30)} ({better} is better)"))
    usual = record.history.succeeded & ~beyond_cliff(losses)
    worst = max(worst_shown(record), float(losses[front][usual[front]].max(initial=-np.inf)))
    values = record.sign * losses[usual]
    if record.sign > 0 and values.size and 0 < _LOG_RATIO * values.min() < values.max():
        ax.set(**{f"{side}scale": "log"})
        worst = max(worst, float(values.max()))
    return record.sign * np.minimum(losses, worst), losses <= worst
