"""Output files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:100]}.{os.getpid()}.partial{path.suffix}")


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()


def check_writable(path: Path) -> None:
    """Raise ValueError now, rather than lose the work later."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"cannot write {path}: it is read-only")
    if not _is_stream(path):
        try:
            _beside(path.resolve()).touch()
            _beside(path.resolve()).unlink()
        except OSError as error:
            raise ValueError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once the block has succeeded."""
    if _is_stream(path):
        yield path
        return
    path = path.resolve()
    temporary = _beside(path)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
