"""Read every UAI and .fg file below a folder, write it in both formats, and read it back."""

import tempfile
from pathlib import Path

import numpy as np
from common import header, parser, row, timed

from pgmpy_glc.io import read_model, write_model


def tables(model):
    factors = getattr(model, "cpds", None) or model.factors
    return sorted((sorted(f.variables), f.values.transpose(np.argsort(f.variables)).tobytes()) for f in factors)


if __name__ == "__main__":
    folder = parser(__doc__, "the folder").parse_args().data
    header("File", "Seconds to read", "Survives")
    for path in sorted(p for p in folder.rglob("*") if p.suffix in (".uai", ".fg")):
        model, seconds = timed(lambda path=path: read_model(path))
        with tempfile.TemporaryDirectory() as scratch:
            copies = [Path(scratch) / name for name in {"copy.fg", f"copy{path.suffix}"}]
            for copy in copies:
                write_model(model, copy)
            row(path.name, seconds, all(tables(read_model(copy)) == tables(model) for copy in copies))
