"""A text table with one row for each sample and time. Every fault is reported with its line."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, product
from typing import IO

import numpy as np

from fpsolve import _checks
from fpsolve._types import Floats, Ints
from fpsolve.reading.containers import MOST_NUMBERS
from fpsolve.reading.text import number, uncommented

_SEPARATORS = ";", "\t", None, ",", "|"  # None is any run of spaces
_PREAMBLE = 1000  # lines, within which the numbers must begin
_BLOCK = 2**22  # characters that are parsed at once
_LONGEST_LINE = 2**20
_REPLACED = dict.fromkeys("Dd", "e") | {'"': "", "−": "-", "\xa0": " "}
_PLAIN = str.maketrans(_REPLACED | {",": "."})
_QUOTED_COMMA = re.compile(r'"([^",]*),([^",]*)"(?=\s*(?:,|$))', re.M)

TIME = re.compile(r"(t|times?|ts|tlist|t_?values|t_?list)(\s*[(\[].*)?")
SAMPLE = re.compile(
    r"(samples?|traj|trajectory|run|rep|seed|reali[sz]ation|shot|path)([ _]?(id|index))?|id"
)
_NUMBERED = re.compile(r"(\D+)\d+\W?")
_NUMERIC = re.compile(rf"{TIME.pattern}|.*\d\W?|z|nu|level|occupation")


@dataclass(frozen=True)
class Table:
    names: list[str] | None  # in lower case
    values: Floats  # (rows, columns)
    lines: Ints  # the number of each row's line
    time: re.Pattern  # what the column of times is called


def read_table(text: IO[str], time_name: str | None = None) -> Table:
    time = TIME if time_name is None else re.compile(re.escape(time_name.lower()))
    blocks = _blocks(text)
    lines = next(blocks, [])
    start, rows = _layout(lines[:_PREAMBLE], time)
    if time_name is not None and time_name.lower() not in (rows.names or ()):
        raise ValueError(f"it has no header with a column {time_name!r}")
    first, values, numbers = start + 1, [], []
    for block in chain([lines[start:]], blocks):
        found = rows.parse(block, first)
        values.append(found[0])
        numbers.append(found[1])
        first += len(block)
        if first * rows.width > MOST_NUMBERS:
            raise ValueError(f"it holds more than {MOST_NUMBERS:.0e} numbers")
        _checks.fits_in_memory("the table", 32 * first * rows.width, "read a part of it")
    return Table(rows.names, np.concatenate(values), np.concatenate(numbers), time)


def _blocks(text: IO[str]) -> Iterator[list[str]]:
    while block := text.read(_BLOCK):
        if len(rest := text.readline(_LONGEST_LINE)) == _LONGEST_LINE:
            raise ValueError(f"it has a line of over {_LONGEST_LINE} characters")
        yield (block + rest).removesuffix("\n").split("\n")


def _cells(line: str, separator: str | None) -> list[str]:
    """Without the empty ones that a spreadsheet leaves at the end."""
    if separator is None:
        return re.findall(r'"[^"]*"|\S+', line)
    cells = [
        x.strip()
        for x in next(
            csv.reader([line.strip("\0")], delimiter=separator, skipinitialspace=True), []
        )
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_empty(line: str) -> bool:
    return not line.strip(' \t\xa0,;|"\x1a')


def _is_counting(cells: list[str]) -> bool:
    """Whether these are the names that pandas gives to columns without any."""
    named = cells[not cells[0] :] if cells else []
    return len(named) > 1 and named == [str(i) for i in range(len(named))]


def _layout(lines: list[str], time: re.Pattern) -> tuple[int, "_Rows"]:
    """The index of the first row, and how to read the rows."""
    filled = [i for i, line in enumerate(lines) if not _is_empty(uncommented(line))]
    for least, start, separator in product((2, 1), filled, _SEPARATORS):
        cells = _cells(uncommented(lines[start]), separator)
        words = [i for i, cell in enumerate(cells) if number(cell) is None]
        if len(cells) - len(words) < least or _is_counting(cells):
            continue
        header, names = _header(lines[:start], separator, cells, time, is_sure=not words)
        if words and not (names and any(map(time.fullmatch, names))):
            continue
        # Columns of text may stand beside those that must hold numbers.
        labels = [i for i in words if names and not _is_numeric(names[i], time)]
        rows = _Rows(separator, len(cells), names, {i: {} for i in labels})
        for i in (i for i in filled if header < i < start):
            # Only a title may be passed over, and never what could be a damaged row.
            if names or len(re.findall(r"\d[.,]\d", lines[i])) > max(1, len(cells) - 3):
                rows.row(lines[i], i + 1)
        return start, rows
    if not filled:
        raise ValueError("it holds no rows")
    i = filled[min(1, len(filled) - 1)]
    raise ValueError(f"it has no row of numbers; line {i + 1} is {lines[i][:80]!r}")


def _header(
    lines: list[str], separator: str | None, row: list[str], time: re.Pattern, is_sure: bool
) -> tuple[int, list[str] | None]:
    """The last line above the numbers that names their columns. It may be a comment."""
    width, is_indexed = len(row), row[0].strip('"') in ("0", "1")
    for i in reversed(range(len(lines))):
        line = lines[i].strip(" ").lstrip("#%!/ ").lower()
        for parting in separator, None, ",":
            names = [name.strip("\"' ") for name in _cells(line, parting)]
            has_time = any(map(time.fullmatch, names))
            is_numbered = all(re.fullmatch(r"\D*\d+\W?|", name) for name in names[1:])
            has_words = sum(number(name) is None for name in names) > len(names) / 2
            # R leaves out the name of the index.
            if len(names) == width - 1 and has_time and is_indexed and is_numbered:
                names = ["", *names]
            # A comment may speak of time, too.
            has_levels = sum(_is_numeric(name, time) for name in names) > 1
            is_header = (has_time and has_levels) or (is_numbered and has_words)
            is_header |= _is_counting(names) or _names_columns(names, parting)
            if len(names) == width and is_header:
                return i, names
            if has_time and len(names) > 1 and is_numbered and parting == separator and is_sure:
                raise ValueError(
                    f"line {i + 1} names {len(names)} columns, but the first row has {width}"
                )
    return -1, None


def _is_numeric(name: str, time: re.Pattern) -> bool:
    return bool(_NUMERIC.fullmatch(name) or time.fullmatch(name))


def _names_columns(names: list[str], separator: str | None) -> bool:
    """Whatever the time is called. Under a mere title, the first column would be the time."""
    stems = [found[1] for found in map(_NUMBERED.fullmatch, names) if found]
    # In a sentence, "run" or "sample" is just a word.
    has_samples = any(map(SAMPLE.fullmatch, names)) and (separator is not None or "z" in names)
    return len(set(stems)) < len(stems) or has_samples


@dataclass
class _Rows:
    separator: str | None
    width: int
    names: list[str] | None
    labels: dict[int, dict[str, int]]  # for each column of text, the number of each word
    point: str | None = None  # the decimal mark so far

    def parse(self, lines: list[str], first: int) -> tuple[Floats, Ints]:
        """NumPy reads a block at once. Where it balks, the lines are taken one by one."""
        text = "\n".join(lines)
        if any(mark in text for mark in "#%!/"):
            text = uncommented(text)
        self._check_decimal_mark(text, first)
        if self.separator != ",":
            text = text.replace(",", ".")
        elif '"' in text:
            text = _QUOTED_COMMA.sub(r"\1.\2", text)
        for old, new in _REPLACED.items():
            text = text.replace(old, new)
        ends = f" \t{self.separator or ''}"
        plain = [line.rstrip(ends) for line in text.split("\n")]
        filled = np.flatnonzero(np.fromiter(map(bool, plain), bool, len(plain)))
        with suppress(ValueError):
            if len(filled):
                values = np.loadtxt(
                    filter(None, plain),
                    delimiter=self.separator,
                    comments=None,
                    ndmin=2,
                    converters={i: partial(self._label, i) for i in self.labels},
                )
                if values.shape == (len(filled), self.width):
                    return values, first + filled
        rows = {first + i: row for i in filled.tolist() if (row := self.row(lines[i], first + i))}
        return np.reshape([*rows.values()], (-1, self.width)), np.array([*rows], int)

    def row(self, line: str, where: int) -> list[float] | None:
        cells = _cells(uncommented(line), self.separator)
        named = [cell.strip("\"' \ufeff").lower() for cell in cells]
        if _is_empty(uncommented(line)) or named == self.names:  # joined files repeat their header
            return None
        found = [self._label(i, x) if i in self.labels else number(x) for i, x in enumerate(cells)]
        for column, (cell, value) in enumerate(zip(cells, found, strict=True), 1):
            if value is None or value.imag:
                what = f"has {cell[:30]!r}, which is no real number" if cell else "is empty"
                raise ValueError(f"line {where}, column {column} {what}")
        if len(cells) != self.width:
            raise ValueError(
                f"line {where} has {len(cells)} numbers, but the first row has {self.width}"
            )
        return [value.real for value in found if value is not None]

    def _label(self, column: int, cell: str) -> int:
        words = self.labels[column]
        return words.setdefault(cell.strip().translate(_PLAIN), len(words))

    def _check_decimal_mark(self, text: str, first: int) -> None:
        """Beside decimal points, a comma could part thousands."""
        marks = [mark for mark in ".," if mark != self.separator and mark in text]
        places = {x: found.start() for x in marks if (found := re.search(rf"\d[{x}]\d", text))}
        self.point = self.point or min(places, key=places.__getitem__, default=None)
        for mark in places.keys() - {self.point}:
            line = first + text.count("\n", 0, places[mark])
            raise ValueError(
                f"line {line} has a {mark!r}, although the decimal mark so far was {self.point!r}: "
                "use one mark, one separator, and nothing between thousands"
            )
