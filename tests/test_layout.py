"""Imports flow one way, and no solver can see the answers that judge it."""

import ast
from pathlib import Path

import fpsolve as fp

SOLVERS = {"grid", "langevin", "exact", "circuit", "theory"}
LAYERS = [
    {"symbolic", "renyi"},
    {"model"},
    {"results"},
    {"runner"},
    SOLVERS,
    {"plot", "compare", "loading", "extending"},
    {"cli"},
]


def test_imports_flow_one_way():
    root, checked = Path(fp.__file__).parent, 0
    rank = {name: i for i, layer in enumerate(LAYERS) for name in layer}
    for path in root.rglob("*.py"):
        if (own := path.relative_to(root).parts[0].removesuffix(".py")).startswith("_"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fpsolve"):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert name == own or rank.get(name, -1) < rank[own], f"{path} imports {name}"
                    checked += 1
    assert checked > 100


def test_every_public_name_exists():
    assert all(getattr(fp, name) for name in fp.__all__)
