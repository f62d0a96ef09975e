"""Tables against redshift. They are read by position only where nothing in them says otherwise."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..text import COMMENT_MARKS, read_lines, to_number
from .conventions import plain
from .delimited import Row, Table, name_and_unit, read_named, read_unnamed

Layouts = dict[int, list[str]]  # the names of columns that have none, by their number

_TIMES = {"z": "z", "redshift": "z", "1+z": "1 + z", "z+1": "1 + z", "a": "a"}
_RECOMBINATION = 1100.0
_DELIMITER, _SPACE = re.compile(r'[\s"]*[,;|\t][\s"]*'), re.compile(r" +(?![\[( ])")
_PROSE = re.compile(r"[A-Za-z]{4,}\W?|\d[^+]*|.*=.*")


class Columns(NamedTuple):
    table: Table
    places: dict[str, int]  # by their meaning
    are_named: bool

    def title(self, name: str) -> str:
        return self.table.header.cells[self.places[name]]

    def numbers(self, name: str) -> np.ndarray:
        return self.table.numbers(self.places[name], large=name in _TIMES.values())

    def refusal(self, needed: str) -> ValueError:
        where, header = self.table.where(self.table.header), ", ".join(self.table.header.cells)
        return ValueError(f"{where}: the header {header!r} is not understood: it needs {needed}")

    def others(self) -> list[str]:
        """The titles of the columns of numbers that have no meaning."""
        rows, titles = self.table.rows, enumerate(self.table.header.cells)
        left = ((i, title) for i, title in titles if i not in self.places.values())
        return [title for i, title in left if any(to_number(r.cells[i]) is not None for r in rows)]

    def redshifts(self, span_recombination: bool = True) -> np.ndarray:
        if not (time := next((name for name in _TIMES.values() if name in self.places), None)):
            raise self.refusal("a column z, 1+z or a")
        if name_and_unit(self.title(time))[1] not in ("", "z"):
            raise self.refusal(f"{time} with no unit")
        given = self.numbers(time)
        with np.errstate(divide="ignore"):
            z = {"z": given, "1 + z": given - 1, "a": 1 / given - 1}[time]
        what = f"column {self.title(time)!r}" if self.are_named else "first column"
        found = f"{self.table.path}: its {what} runs from {given.min():g} to {given.max():g}"
        if z.min() <= -1 or (z.max() < 2 and not self.are_named):
            raise ValueError(f"{found}, and cannot be a redshift: name the columns in a header")
        if span_recombination and (z.min() > _RECOMBINATION or z.max() < _RECOMBINATION):
            raise ValueError(f"{found}, so the table ends before recombination at z = 1100")
        return z


def _with_class_titles(line: str) -> str:
    """CLASS numbers its titles, which hold spaces. They become a header like any other."""
    if not re.match(r"\s*#\s*1:\S.*\s2:\S", line):
        return line
    titles = re.split(r"\s\d+:", " " + line.lstrip("# "))[1:]
    return "# " + " ".join(re.sub(r"\s+|\(\.\)", "", title) for title in titles)


def _header_above(table: Table, lines: list[str], meaning: Callable) -> Row | None:
    """The last comment that lists columns, perhaps as CLASS's do: 'lines hold (z, f(z))'."""
    width = len(table.header.cells)
    for line in range(table.rows[0].line - 1, 0, -1):
        text = lines[line - 1].replace("\xa0", " ").strip('" \t' + "".join(COMMENT_MARKS))
        listed = re.search(r"\((\w+ ?[,;].*)\)\W*$", text)
        text = re.sub(r"^\w+: | \(E <.*", "", listed[1] if listed else text).strip('",;| \t')
        cells = _DELIMITER.split(text) if _DELIMITER.search(text) else _SPACE.split(text)
        are_symbols = all(meaning(cell) or not _PROSE.fullmatch(cell) for cell in cells)
        starts_with_z = meaning(cells[0]) in ("z", "1 + z") and len(cells) >= min(width, 3)
        names_several = len({*map(meaning, re.findall(r"\w+", text))} - {None, "a"}) > 2
        if starts_with_z or names_several or (len(cells) == width and are_symbols):
            return Row(line, cells, True)
    return None


def read_columns(
    path: Path, names: Callable[[str], str | None], layouts: Layouts, counted_layouts: Layouts,
    check: bool = True,
) -> Columns:  # fmt: skip
    """`names` gives the meaning of a plain title. CLASS's tables start with their count of rows.

    Without `check`, a commented header that is not understood is passed over.
    """

    def meaning(title: str) -> str | None:
        return _TIMES.get(name := plain(name_and_unit(title)[0])) or names(name)

    lines = [_with_class_titles(line) for line in read_lines(path)]
    counted = read_unnamed(path, lines, counted_layouts, counted=True)
    table = counted or read_unnamed(path, lines, layouts)
    try:
        named = None if counted else read_named(path, meaning, lines)
    except ValueError:
        if not table:
            raise
    else:  # a single name that we know may be a word of a comment
        if named and (len(places := named.columns(meaning, units=None)) > 1 or not table):
            return Columns(named, places, True)
    if not table:
        raise ValueError(f"{path} needs a header that names its columns, of which one is z")
    header = _header_above(table, lines, meaning)
    if not header or not (check or all(map(meaning, header.cells))):
        return Columns(table, table.columns(meaning), False)
    width, table = len(table.header.cells), table._replace(header=header)
    if len(header.cells) != width:
        raise Columns(table, {}, True).refusal(f"{width} names")
    return Columns(table, table.columns(meaning, units=None), True)
