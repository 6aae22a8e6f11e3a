"""Tables of observables, as CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve import _checks, _files
from fpsolve._types import Floats
from fpsolve.results import archive
from fpsolve.results.estimates import Density, Moments, Profile

COLUMNS = ("observable", "t", "x", "mean", "mean_error", "var", "var_error", "reliable")
TABLE_SUFFIXES = (".csv", ".json")


def write_table(
    path: Path, about: archive.Header, times: Floats, observables: Mapping[str, Moments | Density]
) -> None:
    if (suffix := path.suffix.lower()) not in TABLE_SUFFIXES:
        raise ValueError(f"path must end in .csv or .json, got {str(path)!r}")
    rows = list(_rows(times, observables))
    if suffix == ".json":
        finite = [
            {k: v for k, v in row.items() if k == "observable" or math.isfinite(v)} for row in rows
        ]
        text = json.dumps(
            about | {"rows": [dict.fromkeys(COLUMNS) | row for row in finite]}, indent=1
        )
    else:
        writer = csv.DictWriter(buffer := io.StringIO(), COLUMNS)
        writer.writeheader()
        writer.writerows(row | {"observable": _as_text(row["observable"])} for row in rows)
        text = buffer.getvalue()
    with _files.atomic(path) as file:
        file.write(text.encode())


def _rows(times: Floats, observables: Mapping[str, Moments | Density]) -> Iterator[dict[str, Any]]:
    if not isinstance(observables, Mapping):
        raise TypeError(f"observables must map names to results, got {_checks.brief(observables)}")
    for name, found in observables.items():
        _checks.instance(f"observables[{name!r}]", found, Moments, Density)
        if len(values := found.mean if isinstance(found, Moments) else found.density) != len(times):
            raise ValueError(
                f"observables[{name!r}] must have {len(times)} times, got {len(values)}"
            )
        for i, t in enumerate(times.tolist()):
            row = {"observable": str(name), "t": t}
            if isinstance(found, Moments):
                yield from (row | entry for entry in _entries(found, i))
                continue
            for x, mean, error in zip(found.x, found.density[i], found.error[i], strict=True):
                yield row | {"x": float(x), "mean": float(mean), "mean_error": float(error)}


def _entries(found: Moments, time: int) -> Iterator[dict[str, Any]]:
    columns = {column: np.ravel(getattr(found, column)[time]).tolist() for column in COLUMNS[3:]}
    if isinstance(found, Profile):
        columns = {"x": found.x.tolist()} | columns
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip()[:1] in tuple("=+-@") or name[:1] in "\t\r" else name
