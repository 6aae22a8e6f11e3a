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
from fpsolve.results.estimates import Density, Labelled, Moments, Statistic, curves_of

COLUMNS = ("observable", "t", "x", "mean", "mean_error", "var", "var_error", "reliable")
TABLE_SUFFIXES = (".csv", ".json")


def write_table(
    path: Path, about: archive.Header, times: Floats, observables: Mapping[str, Labelled]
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


def _rows(times: Floats, observables: Mapping[str, Labelled]) -> Iterator[dict[str, Any]]:
    if not isinstance(observables, Mapping):
        raise TypeError(f"observables must map names to results, got {_checks.brief(observables)}")
    for name, found in observables.items():
        _checks.instance(f"observables[{name!r}]", found, Moments, Density, Statistic)
        curves = curves_of(found)
        if len(curves.value) != len(times):
            raise ValueError(
                f"observables[{name!r}] must have {len(times)} times, got {len(curves.value)}"
            )
        columns = {"x": np.broadcast_to(curves.x, curves.value.shape)} if curves.axis else {}
        columns |= {"mean": curves.value, "mean_error": curves.error}
        if isinstance(found, Moments):
            columns |= {"var": found.var, "var_error": found.var_error}
        columns["reliable"] = curves.reliable
        for i, t in enumerate(times.tolist()):
            for entry in zip(*(np.ravel(y[i]).tolist() for y in columns.values()), strict=True):
                yield {"observable": str(name), "t": t} | dict(zip(columns, entry, strict=True))


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip()[:1] in tuple("=+-@") or name[:1] in "\t\r" else name
