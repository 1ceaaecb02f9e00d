"""The result of one run."""

from __future__ import annotations

import math
from collections.abc import Hashable
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.native.arrays import Floats, ints, offsets, spans
from pgmpy_glc.notebook import MOST_IN_A_ROW, MOST_ROWS, Bar, left_out, view
from pgmpy_glc.stored import Stored

if TYPE_CHECKING:
    from pgmpy.factors.discrete import DiscreteFactor


class Posterior(Stored):
    """The marginals of all unobserved variables, and how they came about. An engine's ``posterior`` returns it.

    Attributes
    ----------
    method : str
        The method that gave the answer.
    exact : bool
        Whether the marginals are known to be exact, up to rounding and ``tol``.
    converged : bool
        Whether this is the settled answer of the method asked for. If not, there was a `ConvergenceWarning`, and
        `iterations` and `residual` are the figures in it.
    iterations : int
        The sweeps made; 0 for a method that has no fixed point.
    residual : float
        The largest change in a probability during the sweep that gave the answer.
    residual_history : tuple of float
        The same for every sweep.
    unconverged_cavities : int
        How many of the BP runs behind the cavity estimates did not converge.
    notes : tuple of str
        What was simplified, and what was tried and set aside.

    Examples
    --------
    >>> from pgmpy_glc import GLCInference
    >>> from pgmpy_glc.datasets import load_network
    >>> engine = GLCInference(load_network("asia"))
    >>> posterior = engine.posterior({"smoke": "yes"})
    >>> posterior.exact, posterior.marginals["lung"].values.round(3)
    (True, array([0.1, 0.9]))
    """

    _INTERNAL = ("_catalog", "_probabilities", "_unobserved", "_indicator")

    def __init__(
        self,
        probabilities: Floats,
        indicator: Floats | None,
        diagnostics: Diagnostics,
        unobserved: list[int],
        catalog: Catalog,
    ) -> None:
        self.method, self.exact, self.converged = diagnostics.method, bool(diagnostics.exact), diagnostics.converged
        self.iterations, self.residual = len(diagnostics.residuals), float(diagnostics.residual)
        self.residual_history, self.unconverged_cavities = diagnostics.residuals, int(diagnostics.unconverged_cavities)
        self.notes = (*diagnostics.notes, *(f"{reason}." for reason in diagnostics.reasons))
        if diagnostics.error is not None and 0 < diagnostics.error < math.inf:
            self.notes += (f"The estimated mean error is {diagnostics.error:.2g}.",)
        self._catalog, self._probabilities = catalog, probabilities
        self._unobserved = unobserved
        self._indicator = np.zeros(len(catalog.names)) if diagnostics.exact else indicator

    def _to_plain(self) -> dict[str, Any]:
        return {
            "names": self._catalog.names,
            "states": self._catalog.states,
            "probabilities": self._probabilities,
            "unobserved": self._unobserved,
            "indicator": self._indicator,
        }

    def _from_plain(self, data: dict[str, Any]) -> None:
        self._catalog, self._unobserved = Catalog(data["names"], data["states"]), data["unobserved"]
        self._probabilities, self._indicator = data["probabilities"], data["indicator"]

    @cached_property
    def marginals(self) -> dict[Hashable, DiscreteFactor]:
        """The probabilities of each unobserved variable's states."""
        from pgmpy_glc.io.to_pgmpy import result_factor  # the command does without pgmpy

        catalog, ptr = self._catalog, [0, *accumulate(map(len, self._catalog.states))]
        return {
            catalog.names[v]: result_factor(catalog, [v], self._probabilities[ptr[v] : ptr[v + 1]].copy())
            for v in self._unobserved
        }

    def to_numpy(self) -> Floats:
        """The marginals as one array, with a row for each variable in the model's order and a column for each state.

        An observed variable has a 1 at its state. A variable with fewer states than others has zeros after them.

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.posterior({"asia": "yes"}).to_numpy()[:2].round(3)
        array([[1.  , 0.  ],
               [0.05, 0.95]])
        """
        cards = self._catalog.cards
        table = np.zeros((len(cards), cards.max()))
        table[np.arange(cards.max()) < cards[:, None]] = self._probabilities
        return table

    def to_frame(self) -> Any:
        """The marginals as a DataFrame, with a row for each state of each unobserved variable.

        Its columns are ``variable``, ``state`` and ``probability``; and ``estimated_error``, which repeats the
        variable's `error_indicator`, unless that is None.

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.posterior({"asia": "yes"}).to_frame().head(2)
          variable state  probability  estimated_error
        0      tub   yes         0.05              0.0
        1      tub    no         0.95              0.0
        """
        import pandas  # the command does without it

        catalog, variables = self._catalog, ints(self._unobserved)
        cards = catalog.cards[variables]

        def column(values: list[Any]) -> Any:
            """Each keeps its type, even among others."""
            return pandas.Series(values, dtype=None if len(set(map(type, values))) == 1 else object).array

        frame = {
            "variable": column([catalog.names[v] for v in self._unobserved]).repeat(cards),
            "state": column([state for v in self._unobserved for state in catalog.states[v]]),
            "probability": self._probabilities[spans(offsets(catalog.cards)[variables], cards)],
        }
        if self._indicator is not None:
            frame["estimated_error"] = self._indicator[variables].repeat(cards)
        return pandas.DataFrame(frame)

    @cached_property
    def error_indicator(self) -> dict[Hashable, float] | None:
        """For each unobserved variable, a measure of its marginal's error in total variation. It is no bound.

        The default estimates the error itself; None if it could not. A named GLC or LCBP gives how far the regions
        that see the variable disagree. None for an approximate answer of BP, CVM or TreeEP.
        """
        if self._indicator is None:
            return None
        return {self._catalog.names[variable]: float(self._indicator[variable]) for variable in self._unobserved}

    def __repr__(self) -> str:
        state = f"{'' if self.converged else 'not '}converged after {self.iterations} sweeps"
        state = "exact" if self.exact else state if self.iterations or not self.converged else "approximate"
        return f"<Posterior of {len(self._unobserved):,} variables by {self.method}: {state}>"

    def _repr_html_(self) -> str:
        """Of a variable with many states, the most probable ones are shown."""
        catalog, errors = self._catalog, None if self.exact else self._indicator
        ptr, rows = offsets(catalog.cards), list[list[Any]]()
        for v in self._unobserved[:MOST_ROWS]:
            p = self._probabilities[ptr[v] : ptr[v + 1]]
            shown = np.sort((-p).argsort(kind="stable")[:MOST_IN_A_ROW])
            lines = [["", catalog.states[v][k], Bar(p[k], f"{p[k]:.4f}"), ""] for k in shown]
            lines += [["", line, "", ""] for line in left_out(len(p) - len(shown), "state")]
            lines[0][0], lines[0][3] = catalog.names[v], "" if errors is None else f"{errors[v]:.1e}"
            rows += lines
        notes = left_out(len(self._unobserved) - MOST_ROWS, "variable")
        if not self.exact and self._unobserved:
            own = None if errors is None else errors[self._unobserved]
            figures = "unknown" if own is None else f"{own.mean():.1e} on average, and at most {own.max():.1e}"
            notes.append(f"The estimated error is {figures}.")
        header = ["variable", "state", "probability", "" if errors is None else "estimated error"]
        method = "exact inference" if self.method == "exact" else self.method
        title = f"Posterior by {method}{'' if self.converged else ', not converged'}"
        return view(title, header, rows, notes)
