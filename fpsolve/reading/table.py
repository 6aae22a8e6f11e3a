"""A text table with one row for each sample and time. Every fault is reported with its line."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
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
_QUOTED_COMMA = re.compile(r'"([^",]*),([^",]*)"(?=\s*(?:,|$))', re.M)

TIME = re.compile(r"(t|times?|ts|tlist|t_?values|t_?list)(\s*[(\[].*)?")


@dataclass(frozen=True)
class Table:
    names: list[str] | None  # in lower case
    values: Floats  # (rows, columns)
    lines: Ints  # the number of each row's line


def read_table(text: IO[str]) -> Table:
    blocks = _blocks(text)
    lines = next(blocks, [])
    start, separator, names = _layout(lines[:_PREAMBLE])
    width = len(_cells(uncommented(lines[start]), separator))
    rows = _Rows(separator, width, names)
    first, values, numbers = start + 1, [], []
    for block in chain([lines[start:]], blocks):
        found = rows.parse(block, first)
        values.append(found[0])
        numbers.append(found[1])
        first += len(block)
        if first * width > MOST_NUMBERS:
            raise ValueError(f"it holds more than {MOST_NUMBERS:.0e} numbers")
        _checks.fits_in_memory("the table", 32 * first * width, "read a part of it")
    return Table(names, np.concatenate(values), np.concatenate(numbers))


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


def _layout(lines: list[str]) -> tuple[int, str | None, list[str] | None]:
    """The index of the first row, the separator, and the columns' names."""
    filled = [i for i, line in enumerate(lines) if not _is_empty(uncommented(line))]
    for start in filled:
        for separator in _SEPARATORS:
            cells = _cells(uncommented(lines[start]), separator)
            if len(cells) > 1 and all(number(cell) is not None for cell in cells):
                header, names = _header(lines[:start], separator, len(cells))
                for i in (i for i in filled if header < i < start):
                    # Only a title may be passed over, and never what could be a damaged row.
                    if names or len(re.findall(r"\d[.,]\d", lines[i])) > max(1, len(cells) - 3):
                        _Rows(separator, len(cells), names).row(lines[i], i + 1)
                return start, separator, names
    if not filled:
        raise ValueError("it holds no rows")
    i = filled[min(1, len(filled) - 1)]
    raise ValueError(
        f"it has no row of two or more numbers and nothing else; line {i + 1} is {lines[i][:80]!r}"
    )


def _header(lines: list[str], separator: str | None, width: int) -> tuple[int, list[str] | None]:
    """The last line above the numbers that names their columns. It may be a comment."""
    for i in reversed(range(len(lines))):
        line = lines[i].strip(" ").lstrip("#%!/ ").lower()
        for parting in separator, None, ",":
            names = [name.strip("\"' ") for name in _cells(line, parting)]
            has_time = any(map(TIME.fullmatch, names))
            is_numbered = all(re.fullmatch(r"\D*\d+\W?|", name) for name in names[1:])
            has_words = sum(number(name) is None for name in names) > len(names) / 2
            # R leaves out the name of the index.
            if len(names) == width - 1 and has_time and (names[1:] or width == 2) and is_numbered:
                names = ["", *names]
            if len(names) == width and (has_time or (is_numbered and has_words)):
                return i, names
            if has_time and len(names) > 1 and is_numbered and parting == separator:
                raise ValueError(
                    f"line {i + 1} names {len(names)} columns, but the first row has {width}"
                )
    return -1, None


@dataclass
class _Rows:
    separator: str | None
    width: int
    names: list[str] | None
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
        for old, new in ("D", "e"), ("d", "e"), ('"', ""), ("−", "-"), ("\xa0", " "):
            text = text.replace(old, new)
        ends = f" \t{self.separator or ''}"
        plain = [line.rstrip(ends) for line in text.split("\n")]
        filled = np.flatnonzero(np.fromiter(map(bool, plain), bool, len(plain)))
        with suppress(ValueError):
            if len(filled):
                values = np.loadtxt(
                    filter(None, plain), delimiter=self.separator, comments=None, ndmin=2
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
        found = [number(cell) for cell in cells]
        for column, (cell, value) in enumerate(zip(cells, found, strict=True), 1):
            if value is None or value.imag:
                what = f"has {cell[:30]!r}, which is no real number" if cell else "is empty"
                raise ValueError(f"line {where}, column {column} {what}")
        if len(cells) != self.width:
            raise ValueError(
                f"line {where} has {len(cells)} numbers, but the first row has {self.width}"
            )
        return [value.real for value in found if value is not None]

    def _check_decimal_mark(self, text: str, first: int) -> None:
        """Beside decimal points, a comma could part thousands."""
        marks = [mark for mark in ".," if mark != self.separator and mark in text]
        self.point = self.point or min(marks, key=text.index, default=None)
        for mark in set(marks) - {self.point}:
            line = first + text.count("\n", 0, text.index(mark))
            raise ValueError(
                f"line {line} has a {mark!r}, although the decimal mark so far was {self.point!r}: "
                "use one mark, one separator, and nothing between thousands"
            )
