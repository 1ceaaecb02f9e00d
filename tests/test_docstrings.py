"""Every public name has a docstring with an example, and the examples print what they say."""

import doctest
import inspect

import pytest
from matplotlib import pyplot

import pgmpy_glc
from pgmpy_glc import datasets, io, plot
from pgmpy_glc.inference.base import Engine

MODULES = (pgmpy_glc, io, datasets, plot)
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__] + [
    method
    for kind in (Engine, pgmpy_glc.Posterior)
    for name, method in vars(kind).items()
    if inspect.isfunction(method) and not name.startswith("_")
]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__qualname__)
def test_example(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(public.__doc__, {}, public.__qualname__, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    pyplot.close("all")
    assert attempted and not failed
