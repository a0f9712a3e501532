"""Prints the commands' errors and tables."""

import sys
from collections.abc import Sequence


def report_error(error: object) -> None:
    """Print an error as one line on standard error."""
    print(f"hf-sep: error: {printable(error)}", file=sys.stderr)


def printable(text: object) -> str:
    """Escape what cannot be printed, since file names may hold line breaks and terminal escapes."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in str(text))


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Print rows under a header. The columns after the first `text_columns` hold numbers, and align right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        print("  ".join((cell.ljust if i < text_columns else cell.rjust)(width) for i, (cell, width) in cells).rstrip())
