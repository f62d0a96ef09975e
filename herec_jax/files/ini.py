"""Files of one cosmology, of whichever code or sampler."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..universe.cosmology import Cosmology
from .assignments import ini_file
from .cosmorec import read_keyed
from .entries import Edits, File
from .reading import Reading
from .samplers import sampler_file
from .translation import cosmology_of


def open_file(path: Path, edits: Edits) -> File:
    return sampler_file(path, edits) or ini_file(path, edits)


def read_ini(
    path: str | Path, *, ignore: Iterable[str] = (), rename: Mapping[str, str] | None = None,
    **overrides: Any,
) -> tuple[Cosmology, list[str]]:  # fmt: skip
    """The cosmology of a parameter file, and notes on what was assumed or derived.

    It may be CAMB's, CLASS's or CosmoRec 3's, an input of Cobaya, MontePython or CosmoSIS, or a
    `.minimum`. Every key is used, known to have no effect on the history, or refused by name.

    Args:
        path: The file.
        ignore: Keys to leave out. `*` stands for anything.
        rename: Our name for each key of a fork, whose value must be in our units.
        overrides: Fields of `Cosmology`. Each acts as if it replaced that line of the file, and
            `Yp` may be "bbn".
    """
    file = open_file(Path(path), Edits.of(ignore, rename))
    if file.form == "cosmorec":
        run = read_keyed(file, overrides)
        return run.cosmology, run.notes
    reading = Reading(file, overrides)
    return cosmology_of(reading), reading.notes
