"""Keeps two runs from working on the same outputs at the same time."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hf_sep.files import create_file, missing_folders, remove_empty_folders

POLL_SECONDS = 0.2


@contextmanager
def holding(locks: Iterable[Path], while_waiting: Callable[[], object]) -> Iterator[None]:
    """Hold these lock files for the length of the block. The system frees the locks of a run that is killed."""
    paths = sorted(set(locks))  # Runs that take their locks in the same order cannot block each other for ever.
    with ExitStack() as stack:
        stack.callback(remove_empty_folders, missing_folders(paths))
        for path in paths:
            while not (lock := _try_to_lock(path)):
                while_waiting()
            stack.callback(_release, lock, path)
        yield


def _try_to_lock(path: Path) -> FileLock | None:
    create_file(path)
    lock = FileLock(path, timeout=POLL_SECONDS)
    with ExitStack() as stack, suppress(Timeout, FileNotFoundError), path.open("rb") as before:
        stack.enter_context(lock)
        # A holder deletes the file as it leaves, and a lock on a deleted file would keep nobody out.
        if os.path.samestat(os.fstat(before.fileno()), path.stat()):
            stack.pop_all()
            return lock
    return None


def _release(lock: FileLock, path: Path) -> None:
    with suppress(OSError):  # Windows does not delete an open file.
        path.unlink()
    lock.release()
