"""The Bayesian networks in pgmpy's own package."""

from __future__ import annotations

import gzip

from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_glc.io.catalog import suggestion
from pgmpy_glc.io.packaged import packaged_networks


def network_names() -> list[str]:
    return sorted(packaged_networks())


def load_network(name: str) -> DiscreteBayesianNetwork:
    """Read one of the discrete networks that pgmpy ships, such as ``"alarm"``, offline with pgmpy's BIF reader.

    With a pgmpy that no longer ships them, its ``load_model`` downloads the network.

    Parameters
    ----------
    name : str

    Returns
    -------
    DiscreteBayesianNetwork

    Examples
    --------
    >>> from pgmpy_glc.datasets import load_network
    >>> sorted(load_network("asia").get_parents("dysp"))
    ['bronc', 'either']
    """
    names = network_names()
    if not names:
        from pgmpy.example_models import load_model

        return load_model(f"bnlearn/{name}")
    if name not in names:
        raise ValueError(f"pgmpy ships no network {name!r}. {suggestion(name, names)}")
    from pgmpy.readwrite import BIFReader  # slow to import

    return BIFReader(string=gzip.decompress(packaged_networks()[name].read_bytes()).decode()).get_model()
