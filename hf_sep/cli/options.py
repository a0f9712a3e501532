"""Options that several commands share."""

import argparse


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, not {text!r}")
    return int(text)


def add_model(parser: argparse._ActionsContainer, default: str | None, default_text: str) -> None:
    parser.add_argument(
        "-m", "--model", default=default, help=f"a built-in name, a folder or a Hub id (default: {default_text})"
    )


def add_trust(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trust-remote-code", action="store_true", help="allow a model to run the code in its folder")


def add_private(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--private", action="store_true", help="push only to a private repo, and make a new one so")


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=positive_int, metavar="N", help="CPU threads to use (default: all)")


def add_inference(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device", default="auto", help="cpu, cuda, cuda:1, mps... (default: whichever serves the model best)"
    )
    add_threads(parser)
    add_trust(parser)
