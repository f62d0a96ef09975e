"""The name of an entry: a hash of everything that its content depends on."""

import hashlib
import os
import platform
import sys
import time
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cache
from itertools import takewhile
from pathlib import Path
from types import FunctionType
from typing import Any

import equinox as eqx
import jax
import jaxlib
import numpy as np

import herec_kernels

from .. import _IMPORTED_AT

_PACKAGES = {
    "herec_jax": Path(__file__).parents[1],
    "herec_kernels": Path(herec_kernels.__file__).parent,
}
_PROCESSOR_FIELDS = ("vendor_id", "cpu family", "model", "flags", "Features", "CPU ", "isa")


class NoKey(Exception):
    """Something that a later process could not know for the same, such as a user's function."""


def _files() -> dict[str, Path]:
    """All our code and data."""
    files = {}
    for package, root in _PACKAGES.items():
        for folder, inner, names in os.walk(root):
            inner[:] = [name for name in inner if not name.startswith((".", "__pycache__"))]
            for name in (name for name in names if not name.startswith(".")):
                files[f"{package}{folder.removeprefix(str(root))}/{name}"] = Path(folder, name)
    return files


def is_edited() -> bool:
    """Whether a file has changed since the import, so that it may not be the code that runs."""
    try:
        changes = [path.stat().st_ctime for path in _files().values()]
    except OSError:
        return True
    return not changes or any(_IMPORTED_AT < change <= time.time() for change in changes)


def _processor() -> list[str]:
    """Its model and instructions, or else the machine's name."""
    try:
        with open("/proc/cpuinfo") as file:
            lines = [x for x in takewhile(str.strip, file) if x.startswith(_PROCESSOR_FIELDS)]
    except OSError:
        lines = []
    return [sys.platform, platform.machine(), *platform.libc_ver(), *(lines or [platform.node()])]


@cache
def _installation() -> str | None:
    """A hash of our files, the libraries and the processor."""
    try:
        files = {
            name: hashlib.sha256(path.read_bytes()).digest() for name, path in _files().items()
        }
    except OSError:
        return None
    versions = [sys.version, *(library.__version__ for library in (jax, jaxlib, eqx, np))]
    return None if is_edited() else _hash(sorted(files.items()), versions, _processor())


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _our_name(definition: type | Callable) -> str:
    if str(definition.__module__).partition(".")[0] not in _PACKAGES:
        raise NoKey(definition)
    return f"{definition.__module__}.{definition.__qualname__}"


def _described(value: Any) -> object:
    """In built-in types, whose `repr` tells all. Only what is known to be plain data passes."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.number | np.bool_):
        return value.dtype.str, value.tobytes()
    if kind in (tuple, list):
        return kind.__name__, [_described(item) for item in value]
    if kind is dict:
        return "dict", [_described(item) for item in value.items()]
    if kind is jax.sharding.Mesh:
        return "mesh", repr(value), value.device_ids.tolist()
    if kind is FunctionType:  # one of ours, and not a wrapper that has taken its name
        if getattr(sys.modules.get(value.__module__), value.__qualname__, None) is not value:
            raise NoKey(value)
        return "function", _our_name(value)
    if "<locals>" in (name := _our_name(kind)):
        raise NoKey(value)
    if isinstance(value, tuple):
        return name, _described(tuple(value))
    if is_dataclass(value):
        return name, _described(vars(value))
    raise NoKey(value)


def key(function: Callable, *values: object) -> str:
    """For one of our functions, with what it closes over and these values. May raise `NoKey`."""
    if type(function) is not FunctionType or (installation := _installation()) is None:
        raise NoKey(function)
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    data = _described([closure, function.__defaults__, function.__kwdefaults__, values])
    return _hash(installation, _our_name(function), function.__code__.co_firstlineno, data)
