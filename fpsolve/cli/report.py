"""What a command does with its result: save it, print it, and plot it."""

import secrets
import shlex
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fpsolve import _files, observables
from fpsolve._text import FOOTNOTE, a_few, with_error
from fpsolve._types import Observable
from fpsolve.cli.terminal import print_table
from fpsolve.model import Model, is_wire, time_label
from fpsolve.results import (
    TABLE_SUFFIXES,
    Density,
    Ensemble,
    Moments,
    Profile,
    Result,
    model_of,
    source_of,
)

if TYPE_CHECKING:
    from fpsolve.estimator import Estimate
    from fpsolve.grid import Solution

Columns = dict[str, list[str]]

_MOST_ENTRIES = 16  # of a profile, that are printed


class Outputs:
    """Writes a command's files. One that fails stops neither the others nor the printed table."""

    def __init__(self) -> None:
        self.saved: dict[str, Path] = {}
        self.failures: list[str] = []

    def write(self, what: str, path: Path | None, write: Callable[[Path], None]) -> None:
        if path is None:
            return
        try:
            write(path)
            self.saved[what] = path
        except Exception as error:  # Matplotlib's backends raise errors of many kinds
            cause = getattr(error, "strerror", None) or error
            self.failures.append(f"the {what.lower()} could not be saved to {path}: {cause}")

    def close(self, rescue: "Result | Estimate | None" = None) -> None:
        """Says what was saved, and raises what was not. A result to `rescue` is then saved."""
        for what, path in self.saved.items():
            print(f"{what} saved to {path}")
        if self.failures:
            rescued = [_rescued(rescue)] if rescue and "Result" not in self.saved else []
            raise OSError("; ".join(self.failures + rescued))


def _rescued(result: "Result | Estimate") -> str:
    for folder in Path, lambda: Path(tempfile.gettempdir()):
        with suppress(OSError, ValueError):
            result.save(path := folder() / f"fpsolve-{secrets.token_hex(4)}.npz")
            return f"the result is kept: see fpsolve show {shlex.quote(str(path))}"
    return "nor could the result be saved elsewhere"


@dataclass(frozen=True)
class Report:
    """Made before the work, so that whatever would spoil it is found then."""

    alpha: float
    out: Path | None
    table: Path | None
    plot: Path | None
    already_saved: bool = False  # so that a failed output need not rescue the result

    def __post_init__(self) -> None:
        observables.check_alpha(self.alpha)
        if self.out and self.out.suffix.lower() in TABLE_SUFFIXES:
            raise ValueError(f"--out saves an .npz file; for {str(self.out)!r} use --table")
        if self.table and self.table.suffix.lower() not in TABLE_SUFFIXES:
            raise ValueError(f"--table must end in .csv or .json, got {str(self.table)!r}")
        for flag, path in ("--out", self.out), ("--table", self.table):
            if path:
                _files.check_writable(flag, path)
        if self.plot:
            from fpsolve.plot.figures import check_path

            check_path(self.plot)

    def deliver(self, result: "Ensemble | Solution", extra: Callable[[], Columns] = dict) -> None:
        """`extra` gives further columns to print. It may take long, so the files come first."""
        outputs = Outputs()
        outputs.write("Result", self.out, result.save)
        found = self._observables(result)
        outputs.write("Table", self.table, lambda path: result.save_table(path, found))
        columns = {time_label(model_of(result)): [f"{t:.10g}" for t in result.times]} | _columns(
            found
        )
        try:
            columns |= _diagnostics(result) | extra()
        finally:
            print(source_of(result).headline)
            print_table(list(columns), zip(*columns.values(), strict=True))
            _print_profiles(found, f"{source_of(result).clock} = {result.times[-1]:g}")
            if any(isinstance(m, Moments) and not m.reliable.all() for m in found.values()):
                print(FOOTNOTE)
        outputs.write("Figure", self.plot, lambda path: self._draw(result, path))
        outputs.close(None if self.already_saved else result)

    def deliver_estimate(self, found: "Estimate") -> None:
        from fpsolve.estimator import estimate_columns

        outputs, columns = Outputs(), estimate_columns(found)
        outputs.write("Result", self.out, found.save)
        outputs.write("Table", self.table, found.save_table)
        print(source_of(found).headline)
        print_table(list(columns), zip(*columns.values(), strict=True))
        if not found.reliable.all():
            print(FOOTNOTE)
        if self.plot:
            from fpsolve.plot.figures import save_estimate

            outputs.write("Figure", self.plot, partial(save_estimate, found))
        outputs.close(None if self.already_saved else found)

    def _draw(self, result: Result, path: Path) -> None:
        from fpsolve.plot.figures import save_result

        save_result(result, self.alpha, path)

    def _observables(self, result: "Ensemble | Solution") -> dict[str, Moments | Density]:
        if isinstance(result, Ensemble) and result.kept:
            return {name: result[name] for name in result.kept}
        found: dict[str, Moments | Density] = {}
        has_typical_value = isinstance(result, Ensemble) and "region" not in result.settings
        has_pure_states = isinstance(result, Ensemble) and np.isinf(result.z).all(-1).any()
        for name, f in reported(model_of(result), self.alpha).items():
            if name.startswith("S_"):
                found[name] = result.entropy(self.alpha)
            elif name.startswith("ln S_"):
                found |= {name: result.log_entropy(self.alpha)} if has_typical_value else {}
            elif name == "g" or not has_pure_states:
                found[name] = result.expect(f)
        return found


def reported(model: Model, alpha: float) -> dict[str, Observable]:
    """What a command tabulates and streams. A wire has entropies only if another α is asked for."""
    entropies: dict[str, Observable] = {
        f"S_{alpha:g}": partial(observables.entropy, alpha=alpha),
        f"ln S_{alpha:g}": partial(observables.log_entropy, alpha=alpha),
    }
    if not is_wire(model):
        return entropies
    transport = {"g": observables.conductance, "ln g": observables.log_conductance}
    return {**transport, **(entropies if alpha != 2 else {})}


def _diagnostics(result: "Ensemble | Solution") -> Columns:
    """What a grid's table shows beside any observable."""
    if isinstance(result, Ensemble):
        return {}
    columns = {
        "L1 error": result.error,
        "mass − 1": result.mass - 1,
        "negative mass": result.negative_mass,
    }
    return {name: [f"{value:.1e}" for value in values] for name, values in columns.items()}


def _columns(results: Mapping[str, Moments | Density]) -> Columns:
    columns = {}
    for key, found in results.items():
        if isinstance(found, Moments) and not isinstance(found, Profile):
            name = key if key.isprintable() else repr(key)
            columns[f"⟨{name}⟩"] = list(
                map(with_error, found.mean, found.mean_error, found.reliable)
            )
            if not name.startswith("ln S_"):
                cells = map(with_error, found.var, found.var_error, found.reliable)
                columns[f"Var {name}"] = list(cells)
    return columns


def _print_profiles(results: Mapping[str, Moments | Density], when: str) -> None:
    """Observables with several entries, at the last time. A table file has them all."""
    for name, found in results.items():
        if isinstance(found, Profile):
            entries = [x[-1].ravel() for x in (found.mean, found.mean_error, found.reliable)]
            x, count = found.x, len(found.x)
            shown = a_few(count, _MOST_ENTRIES)
            print(f"\n{name!r} at {when}" + f", {len(shown)} of {count}" * (len(shown) < count))
            cells = map(with_error, *(column[shown] for column in entries))
            print_table(["x", "mean"], zip(map(str, x[shown]), cells, strict=True))
