"""Each method's own options, and the strategy that follows from them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from pgmpy_glc.graphs.variable_sets import RegionKind
from pgmpy_glc.inference.options import Regions, one_of, probability, whole_number
from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.methods.bp.method import LoopyBP
from pgmpy_glc.methods.cvm.method import ClusterVariation
from pgmpy_glc.methods.glc.method import GLCSettings
from pgmpy_glc.methods.tree_ep.method import TreeEP
from pgmpy_glc.strategy.base import Strategy
from pgmpy_glc.strategy.budget import Budget
from pgmpy_glc.strategy.default import Default, OnlyExact
from pgmpy_glc.strategy.named import Corrected, OneRun
from pgmpy_glc.strategy.table import method_names, table

_REGIONS = ("auto", "variable", "factor", "loop", "blanket")
_CAVITIES = ("auto", "uniform", "full", "pairwise", "local", "exact")
_DEFAULT_RADIUS = 3


def _region_kind(regions: Regions, valid: Sequence[str], catalog: Catalog, overlap: bool = True) -> RegionKind:
    """One of the `valid` names, or the user's sets as numbers."""
    if isinstance(regions, str) or not isinstance(regions, Iterable):
        return one_of("regions", regions, valid)
    numbered = set()
    for region in regions:
        if isinstance(region, str) or not isinstance(region, Iterable):
            raise ValueError(f"Each region must be a collection of variables, such as [{region!r}], not {region!r}.")
        numbered.add(tuple(sorted({catalog.variable(name) for name in region})))
    if not overlap:
        seen: set[int] = set()
        for members in sorted(numbered):
            if shared := sorted(seen.intersection(members)):
                names = listed(catalog.names[variable] for variable in shared)
                raise ValueError(f"The regions overlap in {names}. Make them disjoint, or pass overlap=True.")
            seen.update(members)
    return tuple(sorted(numbered))


def _cavity(cavity: str = "auto", cavity_radius: int | None = None) -> dict[str, Any]:
    cavity = one_of("cavity", cavity, _CAVITIES)
    if cavity_radius is None:
        return {"cavity": cavity, "cavity_radius": _DEFAULT_RADIUS}
    return {
        "cavity": "local" if cavity == "auto" else cavity,
        "cavity_radius": whole_number("cavity_radius", cavity_radius, 0),
    }


def _methods(methods: Any) -> tuple[str, ...] | None:
    if methods is None:
        return None
    names = list(methods) if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
    if not names:
        raise ValueError(f"methods is empty. Name at least one of {listed(method_names())}.")
    return tuple(sorted({one_of("methods", name, method_names()) for name in names}))


def _glc(
    catalog: Catalog,
    regions: Regions = "auto",
    overlap: bool = True,
    loop_length: int = 4,
    methods: Any = None,
    target_error: Any = None,
    **cavity: Any,
) -> dict[str, Any]:
    overlap = bool(one_of("overlap", overlap, (True, False)))
    settings = {"overlap": overlap, "loop_length": whole_number("loop_length", loop_length, 3), **_cavity(**cavity)}
    settings.update(regions=_region_kind(regions, _REGIONS, catalog, overlap), methods=_methods(methods))
    settings.update(target_error=None if target_error is None else probability("target_error", target_error))
    for name in ("methods", "target_error"):
        if settings[name] is not None and not settings["regions"] == settings["cavity"] == "auto":
            raise ValueError(f"{name} steers the default's methods, but regions or cavity names one. Drop either.")
    return settings


def _cvm(catalog: Catalog, regions: Regions = "loop", loop_length: int = 4) -> dict[str, Any]:
    loop_length, kind = (
        whole_number("loop_length", loop_length, 3),
        _region_kind(regions, ("loop", "factor", "auto"), catalog),
    )
    return {"regions": "loop" if kind == "auto" else kind, "loop_length": loop_length}


def _glc_strategy(
    budget: Budget, methods: tuple[str, ...] | None, target_error: float | None, **given: Any
) -> Strategy:
    settings = GLCSettings(**given)
    if not settings.regions == settings.cavity == "auto":
        return Corrected(settings, budget=budget)
    entries = (
        table(settings) if methods is None else tuple(filter(None, (each.within(methods) for each in table(settings))))
    )
    return (OnlyExact if methods == ("exact",) else Default)(entries, budget=budget, target_error=target_error)


class Recipe(NamedTuple):
    settings: Callable[..., dict[str, Any]]  # from the catalog and a method's own options, as plain data
    strategy: Callable[..., Strategy]  # from the budget and those settings


RECIPES = {
    "glc": Recipe(_glc, _glc_strategy),
    "lcbp": Recipe(
        lambda _, **given: _cavity(**given),
        lambda budget, **given: Corrected(GLCSettings(None, **given), budget=budget),
    ),
    "bp": Recipe(lambda _: {}, lambda budget: OneRun(LoopyBP, budget=budget)),
    "cvm": Recipe(_cvm, lambda budget, **given: OneRun(partial(ClusterVariation, **given), budget=budget)),
    "treeep": Recipe(lambda _: {}, lambda budget: OneRun(TreeEP, budget=budget)),
}


def as_given(settings: Mapping[str, Any], catalog: Catalog, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The options that would give these settings again, once `changes` are made to them."""
    given = dict(settings)
    if not isinstance(given.get("regions", ""), str):
        given["regions"] = [[catalog.names[variable] for variable in region] for region in given["regions"]]
    if changes.get("cavity", given.get("cavity")) == "auto":  # a radius would select a local cavity
        given["cavity_radius"] = None
    return given
