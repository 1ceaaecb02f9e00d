"""The errors and warnings that are particular to this package."""

import sys
import traceback
import warnings
from collections.abc import Hashable, Iterable


class ImpossibleEvidenceError(ValueError):
    """The evidence has probability zero.

    Attributes
    ----------
    variables : tuple
        The observed variables that take part in the contradiction, nearest first. Empty if the model's own
        factors contradict each other.

    Examples
    --------
    >>> from pgmpy_glc import GLCInference, ImpossibleEvidenceError
    >>> from pgmpy_glc.datasets import load_network
    >>> try:
    ...     GLCInference(load_network("asia")).posterior({"lung": "yes", "either": "no"})
    ... except ImpossibleEvidenceError as error:
    ...     print(sorted(error.variables))
    ['either', 'lung']
    """

    def __init__(self, message: str, variables: Iterable[Hashable] = ()) -> None:
        super().__init__(message)
        self.variables = tuple(variables)


class TableSizeError(ValueError):
    """A method or query needs a table of more than ``max_table_size`` entries.

    Examples
    --------
    >>> from pgmpy_glc import GLCInference, TableSizeError
    >>> from pgmpy_glc.datasets import ising_grid
    >>> try:
    ...     GLCInference(ising_grid(6)).query(list(range(36)))
    ... except TableSizeError as error:
    ...     print(str(error).rpartition("; ")[2])
    ask for fewer variables, or use joint=False for each variable's own marginal.
    """


class TimeLimitError(TimeoutError, ValueError):
    """The time limit ended exact inference, and no other method was allowed."""

    def __init__(self, message: str = "") -> None:
        remedy = 'Raise time_limit, or allow other methods than "exact".'
        super().__init__(message or f"Exact inference could not finish within the time limit. {remedy}")


class ConvergenceWarning(UserWarning):
    """The answer is not the converged result of the method asked for.

    Examples
    --------
    >>> import warnings
    >>> from pgmpy_glc import LoopyBPInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     posterior = LoopyBPInference(ising_grid(4), max_iter=2).posterior()
    >>> caught[0].category.__name__, posterior.converged
    ('ConvergenceWarning', False)
    """


class AccuracyWarning(ConvergenceWarning):
    """The default's estimate of its own error is large, or it could make none.

    Examples
    --------
    >>> import warnings
    >>> from pgmpy_glc import AccuracyWarning, GLCInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", AccuracyWarning)  # or "error", to refuse doubtful answers
    ...     samples = GLCInference(ising_grid(4), methods="sampling").sample(10)
    >>> print(str(caught[0].message).partition(":")[0])
    The samples are not exact
    """


class Contradiction(Exception):
    """Internal: the model is zero everywhere, as was seen at `variables`. Engines put names to it."""

    def __init__(self, variables: Iterable[int]) -> None:
        self.variables = [int(variable) for variable in variables]
        super().__init__(self.variables)


class TooLarge(Exception):
    """Internal: `what`, which belongs to `variables`, needs `size` entries. Engines put names to it."""

    def __init__(self, what: str, variables: Iterable[int], size: float, remedy: str) -> None:
        self.what, self.variables, self.size, self.remedy = what, [int(v) for v in variables], size, remedy
        super().__init__(what, self.variables, size, remedy)


class NoSamples(Exception):
    """Internal: no method found assignments of positive probability to draw."""


class OutOfTime(Exception):
    """Internal: the time limit passed, or the caller was interrupted."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into this package."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())]
    outermost = max(level for level, module in enumerate(modules, 1) if module.partition(".")[0] == __package__)
    warnings.warn(message, category, stacklevel=outermost + 1)
