"""The engines, with their options."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pgmpy_glc.inference import options
from pgmpy_glc.inference.base import Engine
from pgmpy_glc.runtime.job import DEFAULT_MAX_TABLE_SIZE


class GLCInference(Engine):
    """Generalized Loop Correction (Ravanbakhsh, Yu and Greiner, 2012).

    With no options, the engine solves exactly what it can afford to and corrects loops on the rest. It checks
    that by sampling or boundary MPS, and returns the answer with the least estimated error. With both
    `regions` and `cavity` named, it runs exactly that method.

    Parameters
    ----------
    model : DiscreteBayesianNetwork, NaiveBayes, DiscreteMarkovNetwork, FactorGraph, JunctionTree or PairwiseModel
        Its tables are copied; later changes to it have no effect on the engine.
    methods : {"exact", "glc", "mps", "sampling"} or list of those, optional
        What the default may use: exact inference, loop correction, boundary MPS and sampling. By default all of them.
        ``"exact"`` alone answers exactly whatever that costs, or raises an error.
    target_error : float, optional
        The default stops once the estimated error of every variable asked about is within this, and warns if it is
        not. The error of a marginal is its total variation distance from the truth.
    regions : {"auto", "variable", "factor", "loop", "blanket"} or list of collections, default "auto"
        The sets of variables that are treated exactly. Variables that a list leaves out stand alone.
    overlap : bool, default True
        Let regions overlap (GLC+), or make them a partition (GLC).
    loop_length : int, default 4
        The longest cycle that becomes a region.
    cavity : {"auto", "uniform", "full", "pairwise", "local", "exact"}, default "auto"
        How the rest of the model's effect on each region is first estimated.
    cavity_radius : int, optional
        The steps that a local cavity reaches beyond the perimeter; 3 by default. With ``cavity="auto"``, giving
        it selects ``"local"``.
    tol : float, default 1e-9
        Sweeps stop once none changes a probability by more than this.
    max_iter : int, default 10000
        The most sweeps of one run.
    damping : float, optional
        The share of the old log messages that each sweep keeps. By default none, and more if sweeps stall.
    time_limit : float, optional
        Seconds for each query, compiling aside. The best finished answer is returned.
    max_table_size : int, default 2**24
        The most entries in any table that the engine computes.
    n_jobs : int, default -1
        Threads, as in joblib. Results do not depend on it.
    seed : int or None, default 0
        Of the default's sampler. None draws one when the engine is built.

    Examples
    --------
    >>> from pgmpy_glc import GLCInference
    >>> from pgmpy_glc.datasets import load_network
    >>> engine = GLCInference(load_network("alarm"))
    >>> engine.query(["HYPOVOLEMIA"], evidence={"BP": "LOW"}).values.round(3)
    array([0.267, 0.733])
    """

    _METHOD = "glc"

    def __init__(
        self,
        model: Any,
        *,
        methods: str | Iterable[str] | None = None,
        target_error: float | None = None,
        regions: options.Regions = "auto",
        overlap: bool = True,
        loop_length: int = 4,
        cavity: str = "auto",
        cavity_radius: int | None = None,
        tol: float = 1e-9,
        max_iter: int = 10_000,
        damping: float | None = None,
        time_limit: float | None = None,
        max_table_size: int = DEFAULT_MAX_TABLE_SIZE,
        n_jobs: int | None = -1,
        seed: int | None = 0,
    ) -> None:
        own = {
            "methods": methods,
            "target_error": target_error,
            "regions": regions,
            "overlap": overlap,
            "loop_length": loop_length,
            "cavity": cavity,
            "cavity_radius": cavity_radius,
        }
        super().__init__(
            model,
            own,
            tol=tol,
            max_iter=max_iter,
            damping=damping,
            time_limit=time_limit,
            max_table_size=max_table_size,
            n_jobs=n_jobs,
            seed=seed,
        )


class LCBPInference(Engine):
    """Loop Corrected Belief Propagation (Mooij and Kappen, 2007): one region per variable, corrected per factor.

    Parameters
    ----------
    model, cavity, cavity_radius, tol, max_iter, damping, time_limit, max_table_size, n_jobs
        As in `GLCInference`. With ``cavity="auto"`` the method is still LCBP, with the best cavities that the
        budget pays for.

    Examples
    --------
    >>> from pgmpy_glc import LCBPInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> engine = LCBPInference(ising_grid(4), cavity="full")
    >>> engine.query([0]).values.round(3)
    array([0.611, 0.389])
    """

    _METHOD = "lcbp"

    def __init__(self, model: Any, *, cavity: str = "auto", cavity_radius: int | None = None, **common: Any) -> None:
        super().__init__(model, {"cavity": cavity, "cavity_radius": cavity_radius}, **common)


class LoopyBPInference(Engine):
    """Loopy belief propagation. Its `log_partition` is the Bethe estimate.

    Parameters
    ----------
    model, tol, max_iter, damping, time_limit, max_table_size, n_jobs
        As in `GLCInference`.

    Examples
    --------
    >>> from pgmpy_glc import LoopyBPInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> engine = LoopyBPInference(ising_grid(4))
    >>> engine.query([0]).values.round(3)
    array([0.622, 0.378])
    """

    _METHOD = "bp"

    def __init__(self, model: Any, **common: Any) -> None:
        super().__init__(model, {}, **common)


class CVMInference(Engine):
    """The cluster variation method, by the double-loop algorithm (Heskes, Albers and Kappen, 2003).

    Its `log_partition` is the Kikuchi estimate.

    Parameters
    ----------
    regions : {"loop", "factor", "auto"} or list of collections, default "loop"
        The outer regions; ``"auto"`` means ``"loop"``. A factor that no listed region holds becomes a region.
    model, loop_length, tol, max_iter, damping, time_limit, max_table_size, n_jobs
        As in `GLCInference`.

    Examples
    --------
    >>> from pgmpy_glc import CVMInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> engine = CVMInference(ising_grid(4), regions="loop")
    >>> engine.query([0]).values.round(3)
    array([0.611, 0.389])
    """

    _METHOD = "cvm"

    def __init__(self, model: Any, *, regions: options.Regions = "loop", loop_length: int = 4, **common: Any) -> None:
        super().__init__(model, {"regions": regions, "loop_length": loop_length}, **common)


class TreeEPInference(Engine):
    """Tree-structured expectation propagation (Minka and Qi, 2003), on the tree of greatest mutual information.

    Parameters
    ----------
    model, tol, max_iter, damping, time_limit, max_table_size, n_jobs
        As in `GLCInference`.

    Examples
    --------
    >>> from pgmpy_glc import TreeEPInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> engine = TreeEPInference(ising_grid(4))
    >>> engine.query([0]).values.round(3)
    array([0.613, 0.387])
    """

    _METHOD = "treeep"

    def __init__(self, model: Any, **common: Any) -> None:
        super().__init__(model, {}, **common)
