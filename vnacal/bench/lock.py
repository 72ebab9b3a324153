"""Keep a second run out of a folder. The lock is the operating system's, so it ends with a process that is killed."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from vnacal.errors import DataWarning, FileError, warn


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder for the length of the block, or refuse at once if another run has it."""
    # It is slow to import, and `vnacal solve` comes here for the run's record alone.
    import filelock

    # The file lies beside the folder, which is made only once a run has begun. Any link to it has the same lock.
    real = Path(os.path.realpath(folder))
    path = real.parent / f".{real.name}.lock"
    lock = filelock.FileLock(path, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise FileError(folder, "is in use by another run; stop that one first, or choose another folder") from None
    except (OSError, NotImplementedError) as error:
        warn(f"{folder} cannot be locked, so make sure that no other run uses it: {error}", DataWarning)
    try:
        yield
    finally:
        if lock.is_locked:
            # While it is held, it can be nobody else's. Windows refuses this, and there `release` deletes it.
            with contextlib.suppress(OSError):
                path.unlink()
            lock.release()
