"""Markdown in which users' text stays text."""

import re
from collections.abc import Sequence


def text(value: object) -> str:
    """Whatever has a meaning in Markdown, HTML or a table becomes a character reference."""
    return re.sub(r"[^\w ,.-]|(?<![^\W_])_|(?<=www)\.", lambda match: f"&#{ord(match[0])};", str(value))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
