"""The figures. They use no pyplot, so they need no display and change no global state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from linkspark.experiments import theory

_MEASURES = {
    "f1_positive": "F-measure, positive edges",
    "f1_negative": "F-measure, negative edges",
    "mcc": "Matthews correlation",
}
_POINT = {"markersize": 7, "zorder": 4}
_STYLES: dict[str, dict[str, Any]] = {
    "tree": {"color": "#d55e00", "marker": "*", "markersize": 14, "zorder": 5},
    "low-stretch": {"color": "#e69f00", "marker": "D", "markersize": 4.5, "zorder": 6},
    "tree-cutter": {"color": "#cc79a7", "marker": "s", **_POINT},
    "star-maker": {"color": "#6a3d9a", "marker": "P", **_POINT},
    "treelet-star": {"color": "#8c510a", "marker": "^", **_POINT},
    "trust": {"color": "#56b4e9", "marker": "o", "zorder": 3},
    "factions": {"color": "#009e73", "marker": "o", "zorder": 3},
    "auto": {"color": "#0047ab", "marker": "o", "zorder": 3},
    "asymexp(1)": {"color": "#c4c4c4", "marker": "v", "linestyle": "--"},
    "asymexp(5)": {"color": "#9a9a9a", "marker": "<", "linestyle": "--"},
    "asymexp(10)": {"color": "#707070", "marker": ">", "linestyle": "--"},
    "asymexp(15)": {"color": "#404040", "marker": "x", "linestyle": "--"},
    "majority": {"color": "black", "linestyle": ":"},
    "cccc": {"color": "#b2182b", "marker": "h", "markersize": 7, "linestyle": "-."},
}


def draw(means: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with its name."""
    for measure in _MEASURES if len(means) else ():
        yield measure, _comparison(means, measure)
    yield "theory", _theory(tables["theory"], tables["factors"])
    yield "flips", _flips(tables["flips"])
    yield "scaling", _scaling(tables["timing"], tables["stretch"])


def _comparison(means: pd.DataFrame, measure: str) -> Figure:
    datasets = means.groupby("dataset", sort=False)
    figure, panels = _panels(len(datasets), 3)
    for axes, (name, rows) in zip(panels, datasets, strict=True):
        _lines(axes, rows, "queried_share", measure)
        axes.set(title=name, xlabel="Share of edges asked", ylabel=_MEASURES[measure], xlim=0)
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return _with_legend(figure)


def _theory(rows: pd.DataFrame, factors: pd.DataFrame) -> Figure:
    figure, (by_rate, by_height, asked, calculated) = _panels(4, 2)
    means = rows.groupby(["method", "p", "k"], sort=False).mean().reset_index()
    p, k = theory.FIXED_RATE, theory.FIXED_HEIGHT

    _with_bounds(by_rate, means[means["k"].isin([0, k])], "p", "error", "error_bound")
    by_rate.plot(theory.FLIP_RATES, theory.FLIP_RATES, color="black", label="lower limit p")
    by_rate.plot([], [], color="grey", linestyle="--", linewidth=1, label="upper bound")
    by_rate.set(title=f"Error against p (k = {k})", xlabel="Flip rate p", ylabel="Error")
    _log_axes(by_rate, theory.FLIP_RATES)

    swept = means[(means["p"] == p) & means["method"].isin(theory.WITH_HEIGHT)]
    stars = means[(means["p"] == p) & (means["method"] == "star-maker")]
    swept = pd.concat([swept, *(stars.assign(k=end) for end in swept["k"].agg(["min", "max"]))])
    _with_bounds(by_height, swept, "k", "error", "error_bound")
    by_height.axhline(p, color="black")
    by_height.set(title=f"Error against k (p = {p})", xlabel="Treelet height k", ylabel="Error")
    _log_axes(by_height, theory.HEIGHTS)

    _with_bounds(asked, swept, "k", "queries", "query_bound")
    asked.set(title="Questions against k", xlabel="Treelet height k", ylabel="Questions")
    _log_axes(asked, theory.HEIGHTS)

    lone = factors["method"] == "star-maker"
    _lines(calculated, factors[~lone], "queried_share", "factor", marker="")
    _lines(calculated, factors[lone], "queried_share", "factor")
    calculated.set(
        title="Optimality factor: calculated, not measured",
        xlabel=f"Share asked ({theory.FACTOR_NODES:,} nodes, {theory.FACTOR_EDGES:,} edges)",
        ylabel="Bound on the error / p",
    )
    _log_axes(calculated, (0.005, 0.02, 0.1, 0.5))
    calculated.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    return _with_legend(figure)


def _flips(rows: pd.DataFrame) -> Figure:
    means = rows.groupby(["graph", "method", "setting"], sort=False).mean().reset_index()
    graphs = means.groupby("graph", sort=False)
    figure, panels = _panels(2 * len(graphs), 2)
    for (name, points), chance, worst in zip(graphs, panels[::2], panels[1::2], strict=True):
        _lines(chance, points, "queried_share", "factor")
        chance.set(title=f"{name} graph, rare random flips", ylabel="Expected error / p", ylim=0)
        _lines(worst, points, "queried_share", "most_load")
        worst.set(title=f"{name} graph, the worst single flip", ylabel="Mistakes", yscale="log")
    for axes in panels:
        axes.set(xlabel="Share of edges asked", xlim=0)
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return _with_legend(figure)


def _scaling(timing: pd.DataFrame, stretch: pd.DataFrame) -> Figure:
    figure, (time, grid) = _panels(2, 2)
    rates = timing.assign(rate=1e6 * timing["cpu_seconds"] / timing["edges"])
    _lines(time, rates, "edges", "rate")
    _log_axes(time, theory.TIMED_EDGES)
    time.set(title="Time for each edge: level if linear", xlabel="Edges", yscale="linear")
    time.set(ylabel="Processor microseconds", ylim=0)
    means = stretch.groupby(["method", "side"], sort=False).mean().reset_index()
    _lines(grid, means, "side", "average_stretch")
    grid.set(title="Stretch on a square grid", xlabel="Side", ylabel="Average stretch", ylim=0)
    return _with_legend(figure)


def _panels(count: int, most_across: int) -> tuple[Figure, list[Axes]]:
    across = min(count, most_across)
    down = -(-count // across)
    figure = Figure((max(3.7 * across, 9), 3.2 * down + 0.7), dpi=100)
    figure.set_layout_engine("constrained", h_pad=0.1, w_pad=0.1)
    panels = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#ececec")
    return figure, panels


def _lines(axes: Axes, rows: pd.DataFrame, x: str, y: str, **changes: Any) -> None:
    for method, points in rows.groupby("method", sort=False):
        style: dict[str, Any] = {"markersize": 4, "linewidth": 1.4, "label": method}
        style |= _STYLES.get(method, {"marker": "o"}) | changes
        if len(points) == 1:
            style["linestyle"] = ""
        points = points.sort_values(x)
        axes.plot(points[x], points[y], **style)


def _with_bounds(axes: Axes, rows: pd.DataFrame, x: str, y: str, bound: str) -> None:
    _lines(axes, rows, x, y, markersize=6)
    _lines(axes, rows, x, bound, linestyle="--", linewidth=1, marker="", label=None)


def _log_axes(axes: Axes, ticks: Sequence[float]) -> None:
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def _with_legend(figure: Figure) -> Figure:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False)
    return figure
