"""Tables of cosmologies, and chains."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.acoustic_scales import TRIAL_H, Angle, Fields, find_h
from ..universe.cosmology import PARAMETERS
from .columns import key_of, open_table
from .conventions import SOURCE_SPELLINGS, SPELLINGS, plain
from .delimited import Table
from .entries import COLUMN, Edits
from .expansion import read_expansion as read_expansion
from .reading import FLAG, Reading, feeding
from .translation import angle_of, some_rows, translate


class _Columns(NamedTuple):
    parameters: dict[str, Any]  # by our names
    text: dict[str, list[str]]  # every other column, as it was written
    lines: list[int]  # of each row in the file


class SweepTable(_Columns):
    """A table of cosmologies: `parameters`, `text` and `lines`, with `sources` and `notes`."""

    sources: Mapping[str, str] = {}  # of every field
    notes: Sequence[str] = ()
    scales: Mapping[str, float] = {}  # by which MontePython's columns of `text` are multiplied


def with_text(table: Table, parameters: dict[str, Any], ours: list[int]) -> SweepTable:
    text = {}
    for i, cell in enumerate(table.header.cells):
        if i not in ours:
            name = "label" if plain(cell) == "label" else cell or "column"
            text[f"{name} {i + 1}" if name in text else name] = [row.cells[i] for row in table.rows]
    return SweepTable(parameters, text, [row.line for row in table.rows])


class Chain:
    """A table whose rows may still need their h, which takes solves, from an `angle`."""

    def __init__(self, path: Path, edits: Edits, given: Mapping[str, Any]):
        self.cells, file, self.record = open_table(path, edits)
        self.outranked = {  # the given fields that a column sets, with its name
            name: entry.key
            for name in given.keys() - {"neutrinos"}
            for other in (["h"] if name in ("h", "theta_star") else feeding(name))
            for entry in file.entries.get(other, ())
            if entry.source == COLUMN and file.keys.reads(entry.key) and entry.name != "N_ncdm"
        }
        given = {name: value for name, value in given.items() if name not in self.outranked}
        self.reading, size = Reading(file, given), len(self.cells.rows)
        angle = angle_of(self.reading)
        self.angle = angle and Angle(angle.name, np.full(size, angle.radians))

    def find_h(self, index: np.ndarray, *solve_rows: Callable) -> np.ndarray:
        assert self.angle
        part, angle = some_rows(self.reading, index), self.angle.radians[index]
        return find_h(Angle(self.angle.name, angle), lambda h: translate(part, h), *solve_rows)

    def fields(self, index: np.ndarray, h: np.ndarray) -> Fields:
        return translate(some_rows(self.reading, index), h)

    def _is_parameter(self, title: str) -> bool:
        """Whether a column was read as the field that it spells. It is then not kept as text."""
        file, key = self.reading.file, key_of(title)
        name = file.keys.name(key)
        place = "h" if name == "H0" else plain(name)
        was_read = place in file.taken and any(e.key == key for e in file.entries.get(place, ()))
        spelt = plain(key) in SPELLINGS and name not in ("Omega_b", "Omega_cdm", "N_ur", "YpBBN")
        return was_read and (spelt or plain(key) in SOURCE_SPELLINGS)

    def table(self, h: np.ndarray | None = None) -> SweepTable:
        """With the fields that neither are given nor have our defaults."""
        reading, size, parameters = self.reading, len(self.cells.rows), {}
        if h is None:
            h = np.full(size, TRIAL_H) if self.angle else reading.number("h")
        fields = translate(reading, h)
        for name, source in (sources := reading.sources(fields)).items():
            value, stated = fields.get(name), not source.endswith((FLAG, "default"))
            if name == "sources" or name not in fields:  # or one of their flat names
                parameters |= {"sources": fields["sources"]} if stated else {}
            elif name not in PARAMETERS:
                parameters |= {} if name in reading.given else {name: value}
            elif stated or np.any(value != reading.given.get(name, PARAMETERS[name].default)):
                parameters[name] = np.full(size, value, float)
        ours = [i for i, title in enumerate(self.cells.header.cells) if self._is_parameter(title)]
        table = with_text(self.cells, parameters, ours)
        table.sources, table.notes, table.scales = sources, reading.notes, self.record.scales
        return table


def read_sweep(
    path: str | Path, *, ignore: Iterable[str] = (), given: Mapping[str, Any] | None = None,
    rename: Mapping[str, str] | None = None,
) -> SweepTable:  # fmt: skip
    """A table or chain with one cosmology in each row, under our names or another code's.

    Every column is used, kept as a label or as having no effect on the history, or refused by name.
    Besides a column for each number, `parameters` may hold `neutrinos`, `constants` or `sources`,
    whose arrays have a first axis of rows if they vary.

    Args:
        path: The file. What its sampler keeps beside it is read too.
        ignore: Columns to keep without using them. `*` stands for anything.
        given: The fields of `Cosmology` that the caller sets for all rows, unless a column does.
        rename: Our name for each column or fixed key of a fork, whose values must be in our units.
    """
    chain = Chain(Path(path), Edits.of(ignore, rename), given or {})
    return chain.table(chain.angle and chain.find_h(np.arange(len(chain.cells.rows))))
