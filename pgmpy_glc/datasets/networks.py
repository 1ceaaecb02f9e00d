"""The Bayesian networks in pgmpy's own package."""

from __future__ import annotations

from pathlib import Path

import pgmpy
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_glc.io import read_model
from pgmpy_glc.io.catalog import suggestion

_FOLDER = Path(pgmpy.__file__).parent / "utils" / "example_models"


def network_names() -> list[str]:
    return sorted(path.name.removesuffix(".bif.gz") for path in _FOLDER.glob("*.bif.gz"))


def load_network(name: str) -> DiscreteBayesianNetwork:
    """Read one of the discrete networks that pgmpy ships, such as ``"alarm"``, offline with pgmpy's BIF reader.

    With a pgmpy that no longer ships them, its ``load_model`` downloads the network.

    Parameters
    ----------
    name : str

    Returns
    -------
    DiscreteBayesianNetwork
    """
    names = network_names()
    if not names:
        from pgmpy.example_models import load_model

        return load_model(f"bnlearn/{name}")
    if name not in names:
        raise ValueError(f"pgmpy ships no network {name!r}. {suggestion(name, names)}")
    return read_model(_FOLDER / f"{name}.bif.gz")
