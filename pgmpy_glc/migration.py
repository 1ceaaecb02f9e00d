"""Reading pickles of earlier formats.

Format 1 names the internal classes of its release, and holds their attributes. Such a class must stay importable
under that name: when one moves, list it in `_GONE`.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Attributes:
    """Stands in for a class of which only the attributes are read."""


# For each module that is gone: where its classes are now, or None for a stand-in.
_GONE: dict[str, dict[str, str | None]] = {
    "kernels": {},
    "kernels.layout": {"Ragged": "native.arrays"},
    "planning": {},
    "planning.default": {"Default": None},
    "planning.method": {"Budget": None},
    "planning.named": dict.fromkeys(["LoopCorrection", "LoopyBP", "ClusterVariation", "TreeEP"]),
    "planning.plan": {"Plan": "strategy.plan"},
}


class _GoneModule(ModuleType):
    """It imports nothing until a pickle asks for a class."""

    __path__: list[str] = []  # noqa: RUF012

    def __getattr__(self, name: str) -> Any:
        classes = _GONE[self.__name__.partition(".")[2]]
        if name not in classes:
            raise AttributeError(name)
        return _Attributes if classes[name] is None else getattr(import_module(f"pgmpy_glc.{classes[name]}"), name)


def register_gone_modules() -> None:
    for name in _GONE:
        sys.modules.setdefault(f"pgmpy_glc.{name}", _GoneModule(f"pgmpy_glc.{name}"))


def _engine(state: dict[str, Any]) -> dict[str, Any]:
    job, model, settings = state.pop("_job"), state.pop("_factor_model"), vars(state.pop("_method"))
    del state["_budget"], state["_answers"], settings["budget"]
    if settings.keys() == {"overlap", "loop_length"}:  # the default
        settings.update(regions="auto", cavity="auto", cavity_radius=3)
    elif "cavity" in settings and settings["regions"] is None:  # LCBP
        settings = {name: settings[name] for name in ("cavity", "cavity_radius")}
    return {
        "limits": {name: getattr(job, name) for name in ("tol", "max_iter", "damping", "max_table_size", "n_jobs")},
        "time_limit": state.pop("_time_limit"),
        "settings": settings,
        "tables": (model.cards, *model.scopes, model.log_values),
    }


def from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """The state of an engine, a posterior or a plan in format 2."""
    state, data = dict(state), {}
    if "_job" in state:
        data = _engine(state)
    elif "_probabilities" in state:
        data = {name: state.pop(f"_{name}") for name in ("probabilities", "unobserved", "indicator")}
        del state["_state_ptr"]
    if catalog := state.pop("_catalog", None):
        data.update(names=catalog.names, states=catalog.states)
    return {"format": 2, "data": data, "attributes": state}


def _chains_as_gates(data: dict[str, Any], cpds: dict[Any, Any]) -> dict[str, Any]:
    """Format 2 has a gate as links on (level after, level before, parent), whose helpers follow all other variables."""
    import numpy as np  # the command imports this module before it needs NumPy

    (cards, ptr, items, logs), names = data["tables"], data["names"]
    scopes: list[Any] = np.split(items, ptr[1:-1])
    tables = np.split(logs, np.cumsum([cards[scope].prod() for scope in scopes])[:-1])
    of = {
        int(scope[0]): (scope.tolist(), table.reshape(cards[scope]))
        for scope, table in zip(scopes, tables, strict=True)
    }
    scopes, tables, gates = [], [np.zeros(0)], {}
    for child, name in enumerate(names):
        (scope, table), links, parents = of[child], list[Any](), list[int]()
        if max(scope) < len(names):
            scopes.append(scope)
            tables.append(table.ravel())
            continue
        while len(scope) > 1:
            links, parents = [table.transpose(1, 2, 0), *links], [scope[2], *parents]
            scope, table = of[scope[1]]
        links = [table[None, None], *links, np.where(np.eye(cards[child]), 0.0, -np.inf)[:, :, None]]
        stated = {each: axis for axis, each in enumerate(cpds[name].variables if name in cpds else ())}
        scopes.append([child, *sorted(parents, key=lambda parent: stated.get(names[parent], 0))])
        axes = np.array([-1, *map(scopes[-1].index, parents), 0])
        gates[child] = "chain", axes, np.array([link.shape for link in links]), np.concatenate(links, axis=None)
    ptr = np.cumsum([0, *map(len, scopes)])
    return {"tables": (cards[: len(names)], ptr, np.concatenate(scopes), np.concatenate(tables)), "gates": gates}


def from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """The same in format 3, in which an engine has gates, shared tables, its CPDs' order and a count of its draws."""
    data = state["data"]
    if "tables" in data:
        cpds = {cpd.variable: cpd for cpd in getattr(state["attributes"]["model"], "cpds", ())}
        turns = {name: turn for turn, name in enumerate(cpds)}
        listing = (
            sorted(range(len(data["names"])), key=lambda k: turns.get(data["names"][k], len(turns))) if cpds else None
        )
        gates = _chains_as_gates(data, cpds) if len(data["tables"][0]) > len(data["names"]) else {"gates": {}}
        added = {"methods": None, "target_error": None} if "overlap" in data["settings"] else {}
        settings = {**data["settings"], **added}
        data = {**data, **gates, "settings": settings, "starts": None, "listing": listing, "n_draws": 0}
    return {**state, "format": 3, "data": data}
