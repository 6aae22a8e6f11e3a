"""From a table's columns to spectra by time and sample."""

import re
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from fpsolve import _checks
from fpsolve._types import Floats
from fpsolve.reading.table import SAMPLE, Table
from fpsolve.results import warn

_INDEX = re.compile(r"|index|row|unnamed: ?0|#")
_KINDS = {
    "levels": re.compile(r"z|zs|levels?"),
    "occupations": re.compile(r"nu|ν|occ|occupations?"),
    "correlations": re.compile(r"corr|correlations?"),
    "covariances": re.compile(r"cov|covariances?"),
}


def kind_named(name: str) -> str | None:
    return next((kind for kind, words in _KINDS.items() if words.fullmatch(name.lower())), None)


def spectra_in(table: Table, times: ArrayLike | None) -> tuple[Floats, Floats, str | None]:
    """Values of shape (times, samples, n), the times, and the kind that the header names."""
    time, sample, levels, kind = _roles(table, has_time=times is None)
    used = [column for column in (time, sample, *levels) if column is not None]
    bad = np.isnan(table.values)[:, used].any(1)
    if time is not None:
        t = table.values[:, time]
        bad |= (t < 0) | np.isinf(t)
    elif (t := _checks.reals("times", times)).size != 1:
        raise ValueError(f"it has no column t, so times must be one number, got {_checks.brief(t)}")
    if bad.any():
        raise ValueError(f"line {table.lines[bad.argmax()]} has a NaN, or a time that is not ≥ 0")
    t = np.broadcast_to(t.ravel(), len(table.lines))
    order = np.argsort(t, kind="stable")
    # Times that were added up in another order differ by rounding.
    is_new = np.diff(t[order], prepend=-np.inf) > 1e-9 * t[order]
    group = np.empty(len(t), int)
    group[order] = np.cumsum(is_new) - 1
    counts, times = np.bincount(group), t[order][is_new]
    if (odd := counts != (usual := np.bincount(counts, counts).argmax())).any():
        raise ValueError(
            f"every time needs as many rows, but t = {times[odd][0]:.12g}, first on line "
            f"{table.lines[group == odd.argmax()][0]}, has {counts[odd][0]} and "
            f"t = {times[~odd][0]:.12g} has {usual}"
        )
    keys = [group] if sample is None else [table.values[:, sample], group]
    order = np.lexsort(keys)
    if sample is not None and (twice := ~np.diff([key[order] for key in keys]).any(0)).any():
        first, second = table.lines[order[twice.argmax() :][:2]]
        raise ValueError(f"lines {first} and {second} hold the same sample at the same time")
    return table.values[order[:, None], levels].reshape(len(times), usual, -1), times, kind


def _roles(table: Table, has_time: bool) -> tuple[int | None, int | None, list[int], str | None]:
    """The columns of the time, of the sample's number and of the levels."""
    names, columns = table.names, range(table.values.shape[1])
    if names is None or all(name.isdecimal() or not name for name in names):
        own = [i for i in columns if names is None or names[i]]
        _refuse_counters(table, own, has_time)
        if has_time and (
            len(own) == 1 or 1 < len(np.unique(table.values[:, own[0]])) == len(table.lines)
        ):
            raise ValueError(
                "its first column holds no times that samples share: give the one time, with "
                "times= (--time), or add a header"
            )
        return (own[0], None, own[1:], None) if has_time else (None, None, own, None)
    times, samples = ([i for i in columns if x.fullmatch(names[i])] for x in (table.time, SAMPLE))
    if len(times) != has_time:
        cure = (
            "give times= (--time) a column's name, or the one time"
            if has_time
            else "leave times out"
        )
        raise ValueError(
            f"its header {_checks.brief(names)} has {len(times)} columns of times: {cure}"
        )
    rest = [i for i in columns if i not in times + samples and not _INDEX.fullmatch(names[i])]
    stems = {i: re.sub(r"[\W_]*\d*\W*$", "", names[i]) for i in rest}
    shared = Counter(stems.values())
    named = (
        {x for x in shared if kind_named(x)} or {x for x in shared if shared[x] > 1} or set(shared)
    )
    levels = [i for i in rest if stems[i] in named]
    others = [names[i] for i in rest if i not in levels]
    if len(named) != 1 or len(samples) > 1 or (others and len(levels) == 1):
        raise ValueError(
            f"its header {_checks.brief(names)} must name the columns t and z_1 … z_N, and may "
            "name one for the sample, with a row for each sample and time"
        )
    if others:
        warn(f"the columns {_checks.brief(others)} hold no levels, and are not read", UserWarning)
    return next(iter(times), None), next(iter(samples), None), levels, kind_named(named.pop())


def _refuse_counters(table: Table, columns: list[int], has_time: bool) -> None:
    """Without a header, an index or a sample's number would pass for a time or a level."""
    values = table.values[:1000, columns]
    is_whole = ((values == values.round()) & np.isfinite(values)).all(0) & values.any(0)
    is_whole[0] &= not has_time or (len(values) > 1 and (np.diff(values[:, 0]) == 1).all())
    if is_whole.any():
        raise ValueError(
            f"column {is_whole.argmax() + 1} holds whole numbers from line {table.lines[0]} on, "
            "which may count rows or samples: add a header such as sample, t, z_1, z_2"
        )
