"""Sets up the process for a command: its output and its memory allocator."""

import ctypes
import io
import logging
import os
import platform
import sys
import warnings

from hf_sep.cli.console import printable

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
LARGEST_MMAP_THRESHOLD = 32 << 20


def keep_freed_memory() -> None:
    """Tell glibc to keep freed memory. With any other C library, this does nothing.

    Each step frees the same large buffers and asks for them again. Mapping them anew costs page faults, which are slow
    in virtual machines.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, LARGEST_MMAP_THRESHOLD)
        mallopt(M_TRIM_THRESHOLD, 2**31 - 1)


def set_up_process() -> None:
    """Quieten the libraries, and send our log and any warnings to standard error as plain lines."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A song's name may be in any script.
    os.environ.setdefault("TRANSFORMERS_VERBOSITY", "error")
    if not sys.stderr.isatty():
        os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
        os.environ.setdefault("HF_DATASETS_DISABLE_PROGRESS_BARS", "1")
    warnings.formatwarning = lambda message, *place, **line: f"hf-sep: warning: {printable(message)}\n"
    # Under torchrun, torch warns of the gradient of a 1 by 1 kernel, although its two layouts are the same in memory.
    warnings.filterwarnings("ignore", "Grad strides do not match")
    logger = logging.getLogger("hf_sep")
    logger.handlers, logger.propagate = [logging.StreamHandler()], False
    logger.setLevel(logging.INFO)
