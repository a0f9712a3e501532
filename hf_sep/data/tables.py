"""Reads tables of numbers from text files, with titles, comments and decimal commas. `csv` splits the cells."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import webencodings

from hf_sep.errors import DataError, cause

MISSING = {"", "nan", "na", "n/a", "#n/a", "none", "null", "--", "--undefined--"}
COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # A spreadsheet's #DIV/0! is not a comment.


@dataclass(frozen=True)
class Table:
    """A table of numbers.

    Attributes:
        header: The columns' names in lower case, if the file has any.
        values: A (rows, columns) array, with NaN for an empty cell.
        lines: Each row's line number in the file.
    """

    header: list[str]
    values: np.ndarray
    lines: list[int]


def read_table(path: Path) -> Table:
    """Read a table, or raise a `DataError` that names the line that is not part of one."""
    try:
        text, _ = webencodings.decode(path.read_bytes(), "utf-8")
    except OSError as error:
        raise DataError(f"{path}: {cause(error)}") from error
    if "\0" in text:
        raise DataError(f"{path}: is not a text file")
    numbered = {
        number: line.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip(' \t,;"\N{NO-BREAK SPACE}\x1a') and not line.lower().startswith("sep=")
    }
    rows = {number: line for number, line in numbered.items() if not COMMENT.match(line)}
    if not rows:
        raise DataError(f"{path}: holds no numbers")
    delimiter = _delimiter(list(rows.values()))
    try:
        cells = {number: _cells(line, delimiter) for number, line in rows.items()}
    except csv.Error as error:
        raise DataError(f"{path}: is not a table ({cause(error)})") from error
    # Lines of words above the numbers are titles, and the last of them is the header.
    header: list[str] = []
    for line, texts in list(cells.items()):
        if any(_number(cell) is not None for cell in texts[:2] if cell) and not (
            delimiter == " " and _number(texts[0]) is None
        ):
            break
        header = [cell.lower() for cell in cells.pop(line)]
    if not cells:
        return Table(header, np.zeros((0, len(header))), [])
    if delimiter == ",":
        _refuse_decimal_commas(path, cells, header)
    width = max(len(header), *map(len, cells.values()))
    values = np.full((len(cells), width), np.nan)
    for row, (line, texts) in zip(values, cells.items(), strict=True):
        for column, cell in enumerate(texts):
            if (number := _number(cell)) is not None:
                row[column] = number
            elif column < 2 and not (header and header[:1] == [""]):  # Later columns may hold names or lyrics.
                raise DataError(f"{path}, line {line}: {cell[:30]!r} is not a number")
    return Table(header, values, list(cells))


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter. If the rows hold any other, their commas are decimal commas."""
    data = [line for line in lines[-50:] if re.match(r'[ \t"]*[\d.+-]', line)] or lines
    sample = "\n".join(line.strip() for line in data)
    for delimiter in ";\t|":
        if delimiter in sample and not re.search(r",\t", sample):
            return delimiter
    return " " if re.search(r'[\d"] +["\d.+-]', sample) or "," not in sample else ","


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == "\t":
        line = re.sub(r"\t+", "\t", line)  # Columns are often lined up with several.
    if delimiter == " ":
        line = re.sub(r" +(?=[(\[])", "_", line)  # This keeps a name such as "Time (s)" in one cell.
    row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    if cell.lower() in MISSING:
        return np.nan
    if "," in cell and "." in cell:  # The mark that comes first separates thousands.
        cell = cell.replace(min(",.", key=cell.index), "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _refuse_decimal_commas(path: Path, cells: dict[int, list[str]], header: list[str]) -> None:
    """Raise a `DataError` for rows such as 0,01,220,5, which could be split in more than one way."""
    whole = all(re.fullmatch(r"-?\d*", cell) for row in cells.values() for cell in row)
    if whole and max(map(len, cells.values())) > max(2, len(header)) + (not header and _could_be_notes(cells)):
        raise DataError(f"{path}: commas seem to mark both decimals and columns; save it with semicolons or tabs")


def _could_be_notes(cells: dict[int, list[str]]) -> bool:
    return all(len(row) == 3 and all(row) and int(row[0]) < int(row[1]) for row in cells.values())
