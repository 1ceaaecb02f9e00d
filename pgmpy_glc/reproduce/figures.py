"""The paper's Figures 3 and 4, drawn from the summaries."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from pgmpy_glc.reproduce.experiments import FIGURE_METHODS, Experiment
from pgmpy_glc.reproduce.methods import label
from pgmpy_glc.reproduce.report import Summary

_COLOURS = ("#000000", "#e69f00", "#cc79a7", "#009e73", "#56b4e9", "#8c8c8c", "#0072b2", "#d55e00")
_STYLES = {
    method: {"color": colour, "marker": marker, "markersize": 5.5}
    for method, colour, marker in zip(FIGURE_METHODS, _COLOURS, "o^vs<>DP", strict=True)
}
_ERROR_FLOOR = 1e-10  # below the convergence threshold, errors say nothing


def _draw(ax: Any, summaries: Sequence[Summary], experiment: Experiment, x: str, y: str, lines: bool) -> None:
    for method, style in _STYLES.items():
        own = [
            each._replace(error=max(each.error, _ERROR_FLOOR))
            for each in summaries
            if (each.experiment, each.method) == (experiment.key, method) and each.error is not None
        ]
        ax.plot(
            [getattr(each, x) for each in own],
            [getattr(each, y) for each in own],
            linestyle="-" if lines else "",
            linewidth=1,
            **style,
        )
        partial = [each for each in own if not each.complete]
        ax.plot(
            [getattr(each, x) for each in partial],
            [getattr(each, y) for each in partial],
            linestyle="",
            markerfacecolor="white",
            **style,
        )
    ax.set_yscale("log")
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)


def _plain_ticks(axis: Any) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _save(figure: Figure, path: Path, **legend: Any) -> None:
    handles = [Line2D([], [], linestyle="", label=label(method), **style) for method, style in _STYLES.items()]
    handles.append(
        Line2D([], [], linestyle="", marker="o", color="black", markerfacecolor="white", label="not all converged")
    )
    figure.legend(handles=handles, frameon=False, **legend)
    figure.savefig(path, dpi=110)


def draw_figures(summaries: Sequence[Summary], experiments: Sequence[Experiment], folder: Path) -> None:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    panels = [each for each in experiments if each.key.startswith("figure3")]
    axes: Any = figure.subplots(2, len(panels), sharex="col")
    for experiment, (top, bottom) in zip(panels, axes.T, strict=True):
        _draw(top, summaries, experiment, "setting", "error", lines=True)
        _draw(bottom, summaries, experiment, "setting", "seconds", lines=True)
        top.set(title=experiment.title, ylabel="mean error")
        bottom.set(xlabel=experiment.setting, ylabel="mean seconds")
        _plain_ticks(bottom.yaxis)
    _save(figure, folder / "figure3.png", loc="outside lower center", ncols=5)

    figure, experiment = Figure(figsize=(8.5, 4.6), layout="constrained"), experiments[-1]
    ax = figure.subplots()
    _draw(ax, summaries, experiment, "seconds", "error", lines=False)
    ax.set(xscale="log", xlabel="mean seconds", ylabel="mean error", title=experiment.title)
    _plain_ticks(ax.xaxis)
    _save(figure, folder / "figure4.png", loc="outside right center")
