"""From the SymPy formulas to a compiled kernel.

Numba caches only functions that stand in a file, so the formulas are written to one, which is
named after its content. N and the multiplicities are arguments, so it serves every class.
"""

import hashlib
import os
import sys
import threading
import types
from functools import cache
from pathlib import Path

import numpy as np
import platformdirs
import sympy as sp

from fpsolve._files import atomic
from fpsolve._jit import announcing
from fpsolve._types import Floats
from fpsolve.langevin.distant import MANY_LEVELS, exponential_weights
from fpsolve.langevin.kernel import Constants, Kernel
from fpsolve.model import Model, dynamics_of
from fpsolve.symbolic import BORN_SLOPE, MIRROR_SLOPE, ORDINARY, PAIR_SLOPE, X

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
def from_mirror(d, p, h, long, short):
    return {from_mirror}


@inlined
def feedback(d, p, copies):
    return {feedback}


inner = build_kernel(near, far, from_mirror, feedback)


def kernel(blocks, streams, tilts, log_weights, steps, draws, constants, signed, distant):
    inner(blocks, streams, tilts, log_weights, steps, draws, constants, signed, distant)


kernel = compiled(kernel, cache=CACHE)
'''
_SIGNATURE = (
    "void(f8[:, :, ::1], u8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], "
    "f8[::1], i8, UniTuple(f8, 7), b1, f8[:, :, ::1])"
)
_LOCK = threading.Lock()
_PAIR_FORCE = PAIR_SLOPE.subs(ORDINARY, 1)  # the kernel takes its strength as an argument


def compiled_kernel() -> Kernel:
    with _LOCK:
        return _compile(_PAIR_FORCE, MIRROR_SLOPE, BORN_SLOPE)


def kernel_constants(model: Model) -> Constants:
    """μ = (a/2) ∇ln J, so a wall's strength is a/2 times its multiplicity."""
    entry, dynamics = model.symmetry_class, dynamics_of(model)
    pair, long, short = (dynamics.a / 2 * m for m in (entry.ordinary, entry.long, entry.short))
    copies, images = float(entry.copies * dynamics.born), float(dynamics.chamber.images)
    return dynamics.a, dynamics.c, pair, long, short, copies, images


def distant_weights(model: Model) -> Floats:
    """None for few levels, whose pairs the kernel takes one by one."""
    return exponential_weights(_PAIR_FORCE) if model.n > MANY_LEVELS else np.empty((0, 0, 0))


def step_forces(force: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A wall's force F(d), averaged over a step h: 2F / (1 + √(1 − 4hF′)), and F / (1 − hF′).

    The first is F half-way through the step of a lone pair, ḋ = 2F, with 1/F taken as linear in d.
    It is that pair's exact flow for F = 1/d. The second agrees with it to first order in h. Both
    are finite on the wall, and equal F where F is flat.
    """
    top, bottom, slope = _fraction(force)
    far = top * bottom / sp.horner(sp.expand(bottom**2 - H * slope), wrt=P)
    return _averaged(top, bottom, slope, H), far


def _averaged(top: sp.Expr, bottom: sp.Expr, slope: sp.Expr, h: sp.Expr) -> sp.Expr:
    return 2 * top / (bottom + sp.sqrt(bottom**2 - 4 * h * slope))


def _fraction(force: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """F = top/bottom and F′ = slope/bottom², with bottom ≥ 0."""
    top, bottom = sp.fraction(_in_terms_of_p(force))
    if bottom.subs(P, sp.S.Half).is_negative:
        top, bottom = -top, -bottom
    # Factored, the slope is exactly 0 far from the wall, however long the step.
    return top, bottom, sp.factor(bottom**2 * _in_terms_of_p(force.diff(X)))


def _in_terms_of_p(expression: sp.Expr) -> sp.Expr:
    """A function of X = d, with its exponentials written in p = 1 − e^(−2d)."""
    in_exponentials = expression.xreplace({X: D}).rewrite(sp.exp)
    return sp.cancel(sp.together(in_exponentials.subs(sp.exp(D), 1 / sp.sqrt(1 - P))))


@cache
def _compile(pair_force: sp.Expr, mirror_force: sp.Expr, feedback: sp.Expr) -> Kernel:
    near, far = step_forces(pair_force)
    source = _MODULE.format(
        near=sp.pycode(near),
        far=sp.pycode(far),
        # Only one level moves against the mirror, so the distance grows half as fast.
        from_mirror=sp.pycode(_averaged(*_fraction(mirror_force), H / 2)),
        feedback=sp.pycode(_in_terms_of_p(feedback)),
    )
    # Numba does not notice changes in the functions that a cached one calls; the name must.
    digest = hashlib.sha256(source.encode())
    for file in ("kernel.py", "distant.py", "vectormath.py"):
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
