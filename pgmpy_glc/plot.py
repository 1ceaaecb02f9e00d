"""Pictures of regions, marginals and convergence. They need matplotlib: install the extra ``plot``."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from pgmpy_glc.inference import Posterior
from pgmpy_glc.io.catalog import suggestion
from pgmpy_glc.io.from_pgmpy import named_model

try:
    from matplotlib import pyplot
except ImportError as error:
    raise ImportError(
        "Plots need matplotlib. Install it, or this package with its extra: pip install '.[plot]'"
    ) from error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_convergence", "plot_marginals", "plot_region"]

_BLUE, _ORANGE, _GREY = "#0072b2", "#e69f00", "#c8c8c8"
_LITERAL = {"parse_math": False, "usetex": False}  # users' names are text, whatever characters they hold
_MAX_DRAWN, _MAX_LABELLED, _MAX_BARS = 300, 60, 8


def _axes(ax: Axes | None, width: float, height: float) -> Axes:
    return ax or pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _legend(ax: Axes, handles: list[Any], labels: list[str], **placement: Any) -> None:
    for text, label in zip(
        ax.legend(handles, ["."] * len(labels), frameon=False, **placement).get_texts(), labels, strict=True
    ):
        text.set(text=label, **_LITERAL)


def plot_region(
    model: Any, region: Iterable[Hashable], *, pos: Mapping[Hashable, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a region and its perimeter on the model's Markov graph; of a large model, only their surroundings.

    Parameters
    ----------
    model : pgmpy model
    region : collection of variables
        For instance one of ``engine.plan().regions``.
    pos : dict, optional
        ``{variable: (x, y)}``. By default the graph is laid out automatically.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from pgmpy_glc.datasets import ising_grid
    >>> from pgmpy_glc.plot import plot_region
    >>> plot_region(ising_grid(4), [5, 6, 9, 10]).figure.savefig("region.png")
    """
    named = named_model(model)
    catalog, tables = named.catalog, named.tables()
    if isinstance(region, str) or not (inside := {catalog.variable(name) for name in region}):
        raise ValueError(f"region must be a collection of at least one variable, not {region!r}.")
    scopes = [[catalog.numbers[name] for name in scope] for scope, _ in tables]
    graph = nx.empty_graph(len(catalog.names))
    graph.add_edges_from(pair for scope in scopes for pair in combinations(scope, 2))
    own_edges = {pair for scope in scopes if not inside.isdisjoint(scope) for pair in combinations(sorted(scope), 2)}
    perimeter = nx.node_boundary(graph, inside)
    if len(graph) > _MAX_DRAWN:
        near: list[int] = []
        for depth, layer in enumerate(nx.bfs_layers(graph, sorted(inside))):
            if depth > 1 and len(near) + len(layer) > _MAX_DRAWN // 2:
                break
            near += layer
        graph = graph.subgraph(near)
    if pos is None:
        places = nx.kamada_kawai_layout(graph) if nx.is_connected(graph) else nx.spring_layout(graph, seed=0)
    elif missing := [catalog.names[node] for node in graph if catalog.names[node] not in pos]:
        raise ValueError(f"pos has no place for {missing[0]!r}. Give every variable one.")
    else:
        places = {node: pos[catalog.names[node]] for node in graph}

    ax = _axes(ax, 9, 7)
    edges = [tuple(sorted(edge)) for edge in graph.edges]
    colours = [_BLUE if edge in own_edges else _GREY for edge in edges]
    nx.draw_networkx_edges(
        graph, places, edges, edge_color=colours, width=[1.8 if edge in own_edges else 0.8 for edge in edges], ax=ax
    )
    handles = []
    for nodes, colour, marker in (
        (inside, _BLUE, "o"),
        (perimeter, _ORANGE, "s"),
        (set(graph) - inside - perimeter, _GREY, "o"),
    ):
        points = np.array([places[node] for node in sorted(nodes)]).reshape(-1, 2)
        handles.append(
            ax.scatter(*points.T, s=110 if len(graph) <= _MAX_LABELLED else 45, color=colour, marker=marker, zorder=2)
        )
    for node in graph if len(graph) <= _MAX_LABELLED else inside | perimeter:
        style = {"fontsize": 8, "ha": "center", "color": "black" if node in inside | perimeter else "dimgrey"}
        ax.annotate(
            str(catalog.names[node]), places[node], xytext=(0, 8), textcoords="offset points", **style, **_LITERAL
        )
    _legend(
        ax, handles, ["region", "perimeter", "rest of the model"], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3
    )
    ax.set_axis_off()
    return ax


def plot_marginals(
    posterior: Posterior, baseline: Posterior, variables: Iterable[Hashable] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw marginals beside those of another run, usually loopy BP's under the same evidence.

    Parameters
    ----------
    posterior, baseline : Posterior
    variables : list, optional
        By default, the eight on which the two differ most.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from pgmpy_glc import GLCInference, LoopyBPInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> from pgmpy_glc.plot import plot_marginals
    >>> grid = ising_grid(4)
    >>> ax = plot_marginals(GLCInference(grid).posterior(), LoopyBPInference(grid).posterior())
    >>> ax.figure.savefig("marginals.png")
    """
    ours, theirs = posterior.marginals, baseline.marginals
    if ours.keys() != theirs.keys():
        raise ValueError("The two posteriors are over different variables. Use the same model and evidence for both.")
    if variables is None:
        variables = sorted(ours, key=lambda name: -np.abs(ours[name].values - theirs[name].values).sum())[:_MAX_BARS]
    names = list(variables)
    if unknown := [name for name in names if name not in ours]:
        raise ValueError(f"The posterior has no variable {unknown[0]!r}. {suggestion(unknown[0], list(ours))}")
    if not names:
        raise ValueError("There is no unobserved variable to draw. Name at least one.")
    labels = [f"{name} = {state}" for name in names for state in ours[name].state_names[name]]
    rows = np.arange(len(labels)) + 0.6 * np.arange(len(names)).repeat([len(ours[name].values) for name in names])
    ax = _axes(ax, 7.5, 1.2 + 0.26 * (rows[-1] + 1))
    bars = [
        ax.barh(rows + shift, np.concatenate([marginals[name].values for name in names]), 0.4, color=colour)
        for marginals, shift, colour in ((ours, -0.2, _BLUE), (theirs, 0.2, _ORANGE))
    ]
    ax.set_yticks(rows, labels, **_LITERAL)
    ax.set(xlim=(0, 1), ylim=(rows[-1] + 0.8, -0.8), xlabel="probability")
    ax.spines[["top", "right"]].set_visible(False)
    _legend(ax, bars, [posterior.method, baseline.method], loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return ax


def plot_convergence(*posteriors: Posterior, ax: Axes | None = None) -> Axes:
    """Draw the residual after each sweep, for one run or several.

    Parameters
    ----------
    *posteriors : Posterior
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from pgmpy_glc import LoopyBPInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> from pgmpy_glc.plot import plot_convergence
    >>> plot_convergence(LoopyBPInference(ising_grid(4)).posterior()).figure.savefig("residuals.png")
    """
    if not posteriors:
        raise ValueError("There is nothing to draw. Pass at least one posterior.")
    ax, lines, labels = _axes(ax, 7, 4), [], []
    for posterior in posteriors:
        residuals = np.maximum(posterior.residual_history, 1e-17)  # a logarithmic axis has no zero
        lines += ax.plot(np.arange(1, len(residuals) + 1), residuals, marker="." if len(residuals) < 100 else None)
        labels.append(
            posterior.method
            + (" (no sweeps)" if not len(residuals) else "" if posterior.converged else " (not converged)")
        )
    if not any(posterior.iterations for posterior in posteriors):
        ax.set_ylim(1e-10, 1)
    ax.set(yscale="log", xlabel="sweep", ylabel="largest change in a probability")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    _legend(ax, lines, labels)
    return ax
