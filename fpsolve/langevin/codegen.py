"""From a class's SymPy formulas to a compiled kernel.

Numba caches only functions that stand in a file, so the formulas are written to one. N, γ, a and
c are arguments of the kernel, so one compilation serves every model with the same formulas.
"""

import hashlib
import os
import sys
import threading
import types
from functools import cache
from pathlib import Path

import platformdirs
import sympy as sp

from fpsolve._files import atomic
from fpsolve._jit import announcing
from fpsolve.langevin.kernel import Kernel
from fpsolve.symbolic import SymmetryClass, X

D, P, H = sp.symbols("d p h", positive=True)

_MODULE = '''\
"""Written by fpsolve from its symbolic model. Safe to delete."""

import math

from fpsolve._jit import compiled
from fpsolve.langevin.kernel import build_kernel
from fpsolve.langevin.vectormath import inlined


@inlined
def near(d, p, h):
    return {near}


@inlined
def far(d, p, h):
    return {far}


@inlined
def feedback(d, p):
    return {feedback}


inner = build_kernel(near, far, feedback)


def kernel(blocks, streams, steps, draws, a, c, born, mirror):
    inner(blocks, streams, steps, draws, a, c, born, mirror)


kernel = compiled(kernel, cache=CACHE)
'''
_SIGNATURE = "void(f8[:, :, ::1], u8[:, :, ::1], f8[::1], i8, f8, f8, b1, b1)"
_LOCK = threading.Lock()


def compiled_kernel(definition: SymmetryClass) -> Kernel:
    with _LOCK:
        return _compile(definition.force, definition.feedback)


def step_forces(force: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A wall's force F(d), averaged over a step h: 2F / (1 + √(1 − 4hF′)), and F / (1 − hF′).

    The first is F half-way through the step of a lone pair, ḋ = 2F, with 1/F taken as linear in d.
    It is that pair's exact flow for F = 1/d. The second agrees with it to first order in h. Both
    are finite on the wall, and equal F where F is flat.
    """
    top, bottom = sp.fraction(_in_terms_of_p(force))
    if bottom.subs({D: 1, P: 1 - sp.exp(-2)}) < 0:
        top, bottom = -top, -bottom
    slope = sp.cancel(bottom**2 * _in_terms_of_p(force.diff(X)))
    near = 2 * top / (bottom + sp.sqrt(bottom**2 - 4 * H * slope))
    return near, top * bottom / sp.horner(sp.expand(bottom**2 - H * slope), wrt=P)


def _in_terms_of_p(expression: sp.Expr) -> sp.Expr:
    """A function of X = d, with its exponentials written in p = 1 − e^(−2d)."""
    in_exponentials = expression.xreplace({X: D}).rewrite(sp.exp)
    return sp.cancel(sp.together(in_exponentials.subs(sp.exp(D), 1 / sp.sqrt(1 - P))))


@cache
def _compile(force: sp.Expr, feedback: sp.Expr) -> Kernel:
    near, far, pull = map(sp.pycode, [*step_forces(force), _in_terms_of_p(feedback)])
    source = _MODULE.format(near=near, far=far, feedback=pull)
    # Numba does not notice changes in the functions that a cached one calls; the name must.
    digest = hashlib.sha256(source.encode())
    for file in ("kernel.py", "vectormath.py"):
        digest.update(Path(__file__).with_name(file).read_bytes())
    name = f"fpsolve_kernel_{digest.hexdigest()[:16]}"
    try:
        path = _write(name, source)
    except (OSError, ValueError):  # an unwritable cache costs a compilation, no more
        path = None
    return _load(name, source, path)


def _write(name: str, source: str) -> Path:
    folder = Path(os.environ.get("FPSOLVE_CACHE_DIR") or platformdirs.user_cache_dir("fpsolve"))
    path = folder / f"{name}.py"
    if not path.exists() or path.read_bytes() != source.encode():
        folder.mkdir(parents=True, exist_ok=True)
        with atomic(path) as file:
            file.write(source.encode())
    return path


def _load(name: str, source: str, path: Path | None) -> Kernel:
    module = sys.modules[name] = types.ModuleType(name)
    vars(module)["CACHE"] = path is not None
    exec(compile(source, path or name, "exec"), vars(module))
    if hasattr(module.kernel, "compile"):  # not under NUMBA_DISABLE_JIT
        with announcing("the Langevin kernel"):
            module.kernel.compile(_SIGNATURE)
    return module.kernel
