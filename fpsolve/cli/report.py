"""What a command does with its result: save it, print it, and plot it."""

import secrets
import shlex
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fpsolve import _files, renyi
from fpsolve.cli.tables import print_table, with_error
from fpsolve.results import Density, Ensemble, Moments
from fpsolve.results.result import Result
from fpsolve.results.tables import SUFFIXES

Columns = dict[str, list[str]]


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

    def close(self, rescue: Result | None = None) -> None:
        """Says what was saved, and raises what was not. A result to `rescue` is then saved."""
        for what, path in self.saved.items():
            print(f"{what} saved to {path}")
        if self.failures:
            rescued = [_rescued(rescue)] if rescue and "Result" not in self.saved else []
            raise OSError("; ".join(self.failures + rescued))


def _rescued(result: Result) -> str:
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
        renyi.check_alpha(self.alpha)
        if self.out and self.out.suffix.lower() in SUFFIXES:
            raise ValueError(f"--out saves an .npz file; for {str(self.out)!r} use --table")
        if self.table and self.table.suffix.lower() not in SUFFIXES:
            raise ValueError(f"--table must end in .csv or .json, got {str(self.table)!r}")
        for flag, path in ("--out", self.out), ("--table", self.table):
            if path:
                _files.check_writable(flag, path)
        if self.plot:
            from fpsolve.cli.figures import check_path

            check_path(self.plot)

    def deliver(self, result: Result, extra: Callable[[], Columns] = dict) -> None:
        """`extra` gives further columns to print. It may take long, so the files come first."""
        outputs = Outputs()
        outputs.write("Result", self.out, result.save)
        observables = self._observables(result)
        outputs.write("Table", self.table, lambda path: result.save_table(path, observables))
        columns = {"t": [f"{t:.10g}" for t in result.times]} | _columns(observables)
        try:
            columns |= result._diagnostics() | extra()
        finally:
            print(f"{result.model._caption}: {result._summary()}")
            print_table(list(columns), zip(*columns.values(), strict=True))
            if any(isinstance(m, Moments) and not m.reliable.all() for m in observables.values()):
                print("* Not reliable: the truth may lie far outside the error.")
        outputs.write("Figure", self.plot, lambda path: self._draw(result, path))
        outputs.close(None if self.already_saved else result)

    def _draw(self, result: Result, path: Path) -> None:
        from fpsolve.cli.figures import save_result

        save_result(result, self.alpha, path)

    def _observables(self, result: Result) -> dict[str, Moments | Density]:
        if isinstance(result, Ensemble) and result.kept:
            return dict(result._default_table())
        name = f"S_{self.alpha:g}"
        if isinstance(result, Ensemble):
            return {name: result.entropy(self.alpha), f"ln {name}": result.log_entropy(self.alpha)}
        return {name: result.entropy(self.alpha)}


def _columns(observables: Mapping[str, Moments | Density]) -> Columns:
    columns = {}
    for key, found in observables.items():
        if isinstance(found, Moments):
            name = key if key.isprintable() else repr(key)
            columns[f"⟨{name}⟩"] = list(
                map(with_error, found.mean, found.mean_error, found.reliable)
            )
            if not name.startswith("ln S_"):
                cells = map(with_error, found.var, found.var_error, found.reliable)
                columns[f"Var {name}"] = list(cells)
    return columns
