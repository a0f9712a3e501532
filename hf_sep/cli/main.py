"""Starts the command, and ends it cleanly after an interruption or when its output is closed.

It imports almost nothing at first, so that the same holds during the imports.
"""

import os
import signal
import sys
from collections.abc import Sequence

INTERRUPTED, BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names, and return its exit code."""
    interruptions = _unwind_on_signals()
    for stream in ("stdout", "stderr"):
        if getattr(sys, stream) is None:  # The process was started with this stream closed.
            setattr(sys, stream, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    try:
        from hf_sep.cli.commands import run

        return run(argv)
    except BrokenPipeError:  # The reader has had enough, as `head` does.
        return BROKEN_PIPE
    except BaseException as error:
        # A compiled module turns an interruption of its import into another error.
        if not (interruptions or isinstance(error, KeyboardInterrupt)):
            raise
        print("hf-sep: error: interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        _flush_output()


def _unwind_on_signals() -> list[int]:
    """Make a polite kill unwind like Ctrl-C, which removes unfinished files. The list collects both signals."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # A job in the background ignores Ctrl-C.
        signal.signal(signal.SIGINT, interrupt)
    return received


def _flush_output() -> None:
    try:
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would try again as it exits.
        if not isinstance(error, BrokenPipeError):
            raise SystemExit(f"hf-sep: error: standard output: {error.strerror}") from None
