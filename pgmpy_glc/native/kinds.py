"""What instructions take and give, besides NumPy's numbers."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir


class Vector(NamedTuple):
    """`width` numbers of one floating-point type."""

    number: type
    width: int

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.number is np.float64 else ir.FloatType(), self.width)


class Array(NamedTuple):
    """It is flat, and reaches an instruction as a pointer to its data."""

    number: type
