"""Imports flow one way and through named interfaces, and no solver sees what judges it."""

import ast
from pathlib import Path

import pytest

import fpsolve as fp

LAYERS = [
    {"symbolic", "observables"},
    {"dynamics"},
    {"model"},
    {"results"},
    {"runner"},
    {"grid", "langevin", "exact", "circuit", "theory"},
    {"estimator", "chain"},
    {"compare", "loading", "extending", "fitting"},
    {"reading"},
    {"plot"},
    {"cli"},
]
RANK = {name: i for i, layer in enumerate(LAYERS) for name in layer}
# The `__init__` of these two packages is public, so each has a second door.
SECOND_DOORS = {"fpsolve.exact.internal", "fpsolve.plot.figures"}
ROOT = Path(fp.__file__).parent


def sources():
    """The source files of each package or top-level module."""
    found = {}
    for path in sorted(ROOT.rglob("*.py")):
        own = path.relative_to(ROOT).parts[0].removesuffix(".py")
        found.setdefault(own, []).append(path.read_text(encoding="utf-8"))
    return found


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def trespasses(own, texts):
    nodes = [node for text in texts for node in ast.walk(ast.parse(text))]
    defined = {getattr(node, "name", None) for node in nodes}
    for node in nodes:
        if isinstance(getattr(node, "ctx", None), ast.Store):
            defined.add(getattr(node, "id", None) or getattr(node, "attr", None))
    for node in nodes:
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            allowed = isinstance(node.value, ast.Name) and node.value.id in ("self", "sys")
            if not (allowed or node.attr in defined or own.startswith("_")):
                yield f"uses {node.attr}"
        elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "fpsolve":
            names, (_, *path) = [alias.name for alias in node.names], node.module.split(".")
            if path[:1] == [own] or own.startswith("__"):
                continue
            for other in path[:1] or names:
                if not other.startswith("_") and RANK[other] >= RANK.get(own, -1):
                    yield f"imports {other} from above"
            if len(path) > 1 and node.module not in SECOND_DOORS:
                yield f"goes past the interface, to {node.module}"
            yield from (f"imports {name}" for name in names if path and is_private(name))


def test_packages_meet_only_through_their_interfaces():
    found = {own: list(trespasses(own, texts)) for own, texts in sources().items()}
    assert set(RANK) < set(found)
    assert {own: faults for own, faults in found.items() if faults} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from fpsolve import exact",
        "from fpsolve.plot import entropy",
        "from fpsolve.results.run import Run",
        "from fpsolve.model import _Wire",
        "run._record",
    ],
)
def test_a_trespass_is_caught(line):
    assert list(trespasses("grid", [line]))


def test_the_estimator_uses_no_method_but_langevin():
    for other in "exact", "grid", "theory", "circuit":
        assert not any(
            f"fpsolve.{other}" in x or f"import {other}" in x for x in sources()["estimator"]
        )


def test_no_method_names_a_class():
    for own, texts in sources().items():
        for text in texts if own not in ("symbolic", "cli") else ():
            nodes = ast.walk(ast.parse(text))
            words = {node.value for node in nodes if isinstance(node, ast.Constant)}
            assert not words & {"A", "AI", "AII", "D", "BDI", "AIII", "CI", "DIII", "CII"}


def test_every_public_name_exists():
    assert all(getattr(fp, name) for name in fp.__all__)
