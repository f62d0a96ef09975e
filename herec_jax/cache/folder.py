"""A private folder of bounded size, in which any fault is only a missing entry."""

import hashlib
import os
import re
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

Place = str | os.PathLike | Literal[False] | None

MOST_BYTES = 500_000_000
_ENTRY = re.compile(r"[0-9a-f]{64}(\.\w+\.part)?")  # nothing else is ever deleted
_CHECKSUM_BYTES = 32


def _checksum(key: str, content: bytes) -> bytes:
    checksum = hashlib.sha256(key.encode())
    checksum.update(content)
    return checksum.digest()


def _is_private(status: os.stat_result) -> bool:
    """An entry is code that will run, so nobody else may have been able to write it."""
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)


class Folder(NamedTuple):
    """An entry is a file, named by its key, that holds a checksum and then the content."""

    path: Path
    max_bytes: int

    def is_ready(self) -> bool:
        """Whether it is there and private. It is made if it is missing."""
        try:
            self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            self.path.mkdir(0o700, exist_ok=True)
            return _is_private(self.path.stat())
        except OSError:
            return False

    def read(self, key: str) -> bytes | None:
        if not self.is_ready():
            return None
        try:
            with open(os.open(self.path / key, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
                status = os.fstat(file.fileno())
                if not (stat.S_ISREG(status.st_mode) and _is_private(status)):
                    return None
                checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            return None
        if checksum != _checksum(key, content):
            return None
        with suppress(OSError):
            os.utime(self.path / key)
        return content

    def write(self, key: str, content: bytes) -> None:
        """Under another name until it is whole, so that processes need no lock."""
        size = _CHECKSUM_BYTES + len(content)
        if size > self.max_bytes or not self.is_ready():
            return
        with suppress(OSError):
            self._trim(self.max_bytes - size)
            descriptor, part = tempfile.mkstemp(".part", f"{key}.", self.path)
            try:
                with open(descriptor, "wb") as file:
                    file.writelines([_checksum(key, content), content])
                os.replace(part, self.path / key)
            finally:
                Path(part).unlink(missing_ok=True)

    def _trim(self, room: int) -> None:
        """Keep the most recently used entries that fit."""
        entries: dict[Path, os.stat_result] = {}
        for path in self.path.iterdir():
            with suppress(OSError):  # another process may be trimming too
                if _ENTRY.fullmatch(path.name):
                    entries[path] = path.stat()
        for path in sorted(entries, key=lambda path: -entries[path].st_mtime_ns):
            if (room := room - entries[path].st_size) < 0:
                with suppress(OSError):
                    path.unlink()


_folder: Folder | None = None


def active() -> Folder | None:
    return _folder


def _parent(place: Place) -> Path | None:
    if place is None:
        place = os.environ.get("HEREC_CACHE") or None
    if place is False or (isinstance(place, str) and place.lower() in ("off", "false", "no", "0")):
        return None
    if place is None:
        standard = os.environ.get("XDG_CACHE_HOME", "")
        place = standard if os.path.isabs(standard) else "~/.cache"
    if not isinstance(place, str | os.PathLike):
        raise ValueError(f"path = {place!r} must be a folder, None or False")
    try:
        return Path(place).expanduser().absolute()
    except (RuntimeError, OSError):  # there is no home, or no working directory
        return None


def _limit(max_bytes: float | None) -> int:
    name, given = "max_bytes", max_bytes
    if given is None:
        name, given = "HEREC_CACHE_BYTES", os.environ.get("HEREC_CACHE_BYTES") or MOST_BYTES
    with suppress(TypeError, ValueError, OverflowError):
        if (limit := int(float(given))) >= 0:
            return limit
    raise ValueError(f"{name} = {given!r} must be a number of bytes, from 0 up")


def use_cache(path: Place = None, max_bytes: float | None = None) -> Path | None:
    """Keep what this package compiles on disk, so that the next process need not compile it.

    It serves direct calls such as `solve`, `solve_batch` and the methods of `History`. It does not
    serve calls under your own `jit`, `grad` or `vmap`, nor those that hold a function of yours,
    and it changes no setting of JAX.

    Args:
        path: The folder in which the cache makes its own, or False to switch it off. By default
            that of the `herec` command: `$HEREC_CACHE`, `$XDG_CACHE_HOME` or `~/.cache`.
        max_bytes: Beyond this size, what was used longest ago goes. By default
            `$HEREC_CACHE_BYTES`, or 500 MB.

    Returns:
        The cache's own folder, or None if it is off, cannot be made or is not private.
    """
    global _folder
    parent, limit = _parent(path), _limit(max_bytes)
    _folder = None
    if parent is not None and hasattr(os, "getuid"):  # without it, privacy cannot be checked
        folder = Folder(parent / f"herec_jax-{os.getuid()}", limit)
        _folder = folder if folder.is_ready() else None
    return _folder.path if _folder else None


@contextmanager
def in_use(path: Place = None) -> Iterator[None]:
    """`use_cache`, for the length of a `with` block."""
    global _folder
    before = _folder
    use_cache(path)
    try:
        yield
    finally:
        _folder = before
