"""The finished stages of a run, so that an interrupted one goes on from them.

A run is a fixed function of its model and its seed. Run again, it asks for the same stages.
"""

import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ...output import whole

_in_memory: dict[str, dict[str, list[np.ndarray]]] = {}


class Journal:
    """In a folder beside the chain's `root`, or without one for as long as Python runs."""

    def __init__(self, fingerprint: str, root: str | Path | None):
        self._fingerprint = fingerprint
        self._folder = None if root is None else Path(f"{root}.{fingerprint[:12]}.unfinished")

    @property
    def has_begun(self) -> bool:
        if self._folder is None:
            return self._fingerprint in _in_memory
        return any(self._folder.glob("[!.]*.npz"))

    def stage(self, name: str, compute: Callable[[], Sequence[Any]]) -> list[np.ndarray]:
        """The arrays that `compute` gives, or gave."""
        if self._folder is None:
            if name not in _in_memory.get(self._fingerprint, ()):
                arrays = list(map(np.asarray, compute()))
                _in_memory.setdefault(self._fingerprint, {})[name] = arrays
            return _in_memory[self._fingerprint][name]
        path = self._folder / f"{name}.npz"
        with suppress(OSError, ValueError, EOFError, BadZipFile), np.load(path) as stored:
            return list(stored.values())
        arrays = list(map(np.asarray, compute()))
        self._folder.mkdir(parents=True, exist_ok=True)
        with whole(path) as temporary:
            np.savez(temporary, *arrays)
        return arrays

    def close(self) -> None:
        """Once the result is safe."""
        _in_memory.pop(self._fingerprint, None)
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
