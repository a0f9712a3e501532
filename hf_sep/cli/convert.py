"""Turn an HTDemucs or RoFormer checkpoint into a model folder."""

import argparse
from pathlib import Path

from hf_sep.cli.console import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="a file, a folder, or OWNER/REPO or OWNER/REPO/FILE on the Hub"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.add_argument(
        "--config", type=Path, metavar="YAML", help="a RoFormer's settings (default: the file beside it)"
    )


def run(arguments: argparse.Namespace) -> int:
    from hf_sep.convert.checkpoint import convert
    from hf_sep.hub.cards import write_card

    licence = convert(arguments.source, arguments.output, arguments.config)
    write_card(arguments.output)
    print(f"{printable(arguments.output)}\nThe weights' licence: {printable(licence)}")
    return 0
