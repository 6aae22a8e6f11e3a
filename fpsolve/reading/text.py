"""Lines and numbers of a text file, however it was saved."""

import codecs
import io
import re
from typing import IO

# A spreadsheet's #N/A or #NUM! is a damaged number, and so is 3%.
_COMMENT = re.compile(r'"?(?:#(?!N/A|[A-Z/0]+[!?])|(?<!\S)(?:[%!]|//)).*')


def decoded(file: IO[bytes]) -> IO[str]:
    """Numbers are ASCII in every code page, so which one it is does not matter."""
    head = file.read(2**16)
    file.seek(0)
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    encoding = next((name for mark, name in marks.items() if head.startswith(mark)), None)
    for name, zeros in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        encoding = encoding or (name if zeros.count(0) > 0.8 * len(zeros) else None)
    if not encoding and b"\0" in head:
        raise ValueError("it is neither text, .npy, .npz, MATLAB nor HDF5")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        encoding = encoding or "cp1252"
    return io.TextIOWrapper(file, encoding or "utf-8-sig", errors="replace")  # type: ignore[type-var]


def uncommented(line: str) -> str:
    return _COMMENT.sub("", line)


def number(cell: str) -> complex | None:
    """Also as spreadsheets, Fortran, MATLAB and Julia write it. A comma is a decimal one."""
    word = cell.strip().strip("\"'").strip().lower().replace("−", "-")
    if not word.isascii() or "_" in word or word.endswith(",") or word.startswith(","):
        return None
    word = word.replace(",", ".").replace("d", "e")
    word = re.sub(r"^([+-]?\d*\.\d+)([+-]\d{3})$", r"\1e\2", word)  # Fortran drops the E there
    word = re.sub(r"(?<=[\d.])im?$", "j", re.sub(r"\s*([+-])\s*(?=.*im?$)", r"\1", word))
    if word.startswith("(") and "j" not in word:  # an accountant's minus sign
        return None
    try:
        return complex(word)
    except ValueError:
        return None
