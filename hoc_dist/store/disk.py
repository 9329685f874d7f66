"""Writing and deleting local files, while other processes may do the same."""

import contextlib
import os
import stat
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# Windows denies access to a file for as long as another process reads or replaces it.
BUSY_SECONDS = 10.0 if os.name == "nt" else 0.0


def _when_free(action: Callable[[], T]) -> T:
    deadline, pause = time.monotonic() + BUSY_SECONDS, 0.001
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(pause)
        pause = min(2 * pause, 0.25)


def read(path: str) -> bytes:
    return _when_free(Path(path).read_bytes)


def write(path: str, data: bytes, exclusive: bool, follow_link: bool) -> None:
    """Replace a file in one step, and keep its permissions. If `exclusive`, only create it."""
    target = Path(os.path.realpath(path) if follow_link else path)
    try:
        old = target.lstat()
    except FileNotFoundError:
        old = None
    if old and follow_link and not stat.S_ISREG(old.st_mode):  # such as a pipe, or /dev/null
        target.write_bytes(data)
        return
    partial = target.with_name(f"{target.name[:50]}.{uuid.uuid4().hex}.partial")
    try:
        for tries_left in (3, 2, 1, 0):
            try:
                _create(partial, data, old if old and stat.S_ISREG(old.st_mode) else None)
                break
            except FileNotFoundError:  # no folder yet, or another process removed it, empty
                if not tries_left:
                    raise
                with contextlib.suppress(FileNotFoundError):
                    target.parent.mkdir(parents=True, exist_ok=True)
        if exclusive:
            try:
                return os.link(partial, target)
            except OSError:  # it exists, or this file system has no hard links
                if target.exists():
                    return None
        _when_free(lambda: os.replace(partial, target))
    finally:
        unlink(str(partial))


def _create(path: Path, data: bytes, like: os.stat_result | None) -> None:
    """Write a new file, which at no time can be read by more people than one that it is `like`."""
    mode = 0o600 if like else 0o666
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(data)
    if like:
        # Only root may give a file away, and not every system has owners or modes.
        for owner in (like.st_uid, -1):
            with contextlib.suppress(OSError, AttributeError):
                os.chown(path, owner, like.st_gid)
                break
        with contextlib.suppress(OSError):
            path.chmod(stat.S_IMODE(like.st_mode))


def unlink(path: str) -> None:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        _when_free(lambda: os.unlink(path))


def delete(root: str, paths: list[str]) -> None:
    """Delete files, and the folders below `root` that this empties."""
    for path in paths:
        unlink(path)
    top = Path(root)
    for folder in sorted({Path(path).parent for path in paths}, reverse=True):
        with contextlib.suppress(OSError):  # something else is in it
            while top in folder.parents:
                folder.rmdir()
                folder = folder.parent


def remove_tree(folder: str) -> None:
    """Unlike `shutil.rmtree`, bear with other writers, yet raise what is denied."""
    for parent, folders, names in os.walk(folder, topdown=False):
        links = [name for name in folders if os.path.islink(f"{parent}/{name}")]
        for name in names + links:
            unlink(f"{parent}/{name}")
        with contextlib.suppress(OSError):
            os.rmdir(parent)


def walk(folder: str) -> Iterator[tuple[str, int]]:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        for entry in list(os.scandir(folder)):
            if entry.is_dir():
                yield from walk(f"{folder}/{entry.name}")
            else:
                # Another writer may rename its partial file between the listing and this look.
                with contextlib.suppress(FileNotFoundError):
                    yield f"{folder}/{entry.name}", entry.stat().st_size
