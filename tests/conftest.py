import dataclasses

import matplotlib
import pytest

import fpsolve as fp
from fpsolve.symbolic import CLASSES

matplotlib.use("Agg")


@pytest.fixture(params=["A", "AI", "D", "BDI"])
def symmetry(request):
    return request.param


@pytest.fixture(params=["born", "forced"])
def measurement(request):
    return request.param


@pytest.fixture
def altered(monkeypatch):
    """Builds a model of a fifth class: an existing entry with some fields changed."""

    def build(base, n, measurement, **changes):
        monkeypatch.setitem(CLASSES, "X", dataclasses.replace(CLASSES[base], name="X", **changes))
        return fp.Model("X", n, measurement)

    return build
