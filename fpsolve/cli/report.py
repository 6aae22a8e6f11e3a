"""What a command does with its result: save it, print it, and plot it."""

from dataclasses import dataclass, field
from pathlib import Path

from fpsolve import _files, renyi
from fpsolve.cli.tables import print_table, with_error
from fpsolve.results import Density, Ensemble, Moments
from fpsolve.results.result import Result
from fpsolve.results.tables import SUFFIXES


@dataclass(frozen=True)
class Report:
    """Made before the work, so that whatever would spoil it is found then."""

    alpha: float
    out: Path | None
    table: Path | None
    plot: Path | None
    extra: dict[str, list[str]] = field(default_factory=dict)  # further columns to print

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

    def save(self, result: Result) -> None:
        if self.out:
            result.save(self.out)

    def show(self, result: Result) -> None:
        observables = self._observables(result)
        columns = {"t": [f"{t:.10g}" for t in result.times]}
        for key, found in observables.items():
            if isinstance(found, Moments):
                name = key if key.isprintable() else repr(key)
                columns[f"⟨{name}⟩"] = list(map(with_error, found.mean, found.mean_error))
                if not name.startswith("ln S_"):
                    columns[f"Var {name}"] = list(map(with_error, found.var, found.var_error))
        print(f"{result.model._caption}: {result._summary()}")
        columns |= result._diagnostics() | self.extra
        print_table(list(columns), zip(*columns.values(), strict=True))
        if self.out:
            print(f"Result saved to {self.out}")
        if self.table:
            result.save_table(self.table, observables)
            print(f"Table saved to {self.table}")
        if self.plot:
            from fpsolve.cli.figures import save_result

            save_result(result, self.alpha, self.plot)

    def _observables(self, result: Result) -> dict[str, Moments | Density]:
        if isinstance(result, Ensemble) and result.kept:
            return dict(result._default_table())
        name = f"S_{self.alpha:g}"
        if isinstance(result, Ensemble):
            return {name: result.entropy(self.alpha), f"ln {name}": result.log_entropy(self.alpha)}
        return {name: result.entropy(self.alpha)}
