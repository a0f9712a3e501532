"""Writes Markdown in which users' text cannot become markup."""

import re
from collections.abc import Sequence


def text(value: object) -> str:
    """Escape every character that has a meaning in Markdown, HTML or a table."""
    return re.sub(r"[^\w ,.-]|(?<![^\W_])_|(?<=www)\.", lambda match: f"&#{ord(match[0])};", str(value))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a Markdown table. The cells must be escaped already."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
