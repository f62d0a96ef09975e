"""The cosmology in a file of keys and values, of whichever code."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..universe.cosmology import Cosmology
from .camb_ini import read_camb
from .class_ini import read_class
from .cosmorec import read_keyed
from .entries import File
from .reading import Reading


def read_ini(
    path: str | Path, *, ignore: Iterable[str] = (), **overrides: Any
) -> tuple[Cosmology, list[str]]:
    """The cosmology of a CAMB, CLASS or CosmoRec 3 file, and notes on what was assumed or derived.

    Every key is used, known to have no effect on the history, or refused by name.

    Args:
        path: The file.
        ignore: Keys to leave out. `*` stands for anything.
        overrides: Fields of `Cosmology`. Each acts as if it replaced that line of the file, and
            `Yp` may be "bbn".
    """
    file = File(Path(path), ignore)
    if file.form == "cosmorec":
        run = read_keyed(file, overrides)
        return run.cosmology, run.notes
    reading = Reading(file, overrides)
    return (read_camb if file.form == "camb" else read_class)(reading), reading.notes
