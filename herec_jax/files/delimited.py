"""Tables in delimited text, whatever their columns mean."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..text import COMMENT_MARKS, is_numeric, number, to_number
from .conventions import plain

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SHEET_ERROR = re.compile(r"\s*#(DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?|NULL!)")
_LONGEST_PREAMBLE = 1000  # lines above the header
_UNITS = {"H0": "km/s/mpc", "T_cmb": "k", "m_nu": "ev", "A_2s1s": "1/s"}
_UNITS |= {"p_ann": "cm3/s/gev", "decay_rate": "1/s", "m_ncdm": "ev"}


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


class Table(NamedTuple):
    path: Path
    header: Row
    rows: list[Row]

    def where(self, row: Row) -> str:
        return f"{self.path}, line {row.line}"

    def numbers(self, column: int, large: bool = False) -> np.ndarray:
        """If they may be `large`, a lone 3.000 among whole numbers is as doubtful as 3,000."""
        name, texts = self.header.cells[column], [row.cells[column] for row in self.rows]
        for mark, other in (",.", ".,"):
            grouped = [bool(re.fullmatch(rf"[1-9]\d?\d?[{mark}]\d{{3}}", text)) for text in texts]
            if any(grouped) and (
                (large and grouped == [not text.isdigit() for text in texts] and not all(grouped))
                or any(other in cell and to_number(cell) for row in self.rows for cell in row.cells)
            ):
                where, text = self.where(self.rows[grouped.index(True)]), texts[grouped.index(True)]
                raise ValueError(f"{where}: {name} {text!r} may have decimals or thousands")
        return np.array([number(row.cells[column], name, self.where(row)) for row in self.rows])

    def columns(
        self, meaning: Callable[[str], str | None], units: dict[str, str] | None = _UNITS
    ) -> dict[str, int]:
        """The position of each meaningful column, by its meaning. It must have its unit."""
        found, where, titles = {}, self.where(self.header), self.header.cells
        for i, cell in enumerate(titles):
            name, unit = meaning(cell), name_and_unit(cell)[1]
            if name in found:
                raise ValueError(f"{where}: {titles[found[name]]!r} and {cell!r} are both {name}")
            if name and units is not None and unit not in ("", "z", right := units.get(name)):
                raise ValueError(f"{where}: the unit of {cell!r} must be {right or 'absent'}")
            if name:
                found[name] = i
        return found


def name_and_unit(cell: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+?)\s*[\[(]([^\[(]*)[\])]", cell)
    name, unit = match.groups() if match else (cell, "")
    return name.removesuffix("(z)"), plain(unit)


def _rows(lines: list[str], delimiter: str, path: Path) -> Iterator[Row]:
    """The rows that are not blank. A comment's cells are given too, since it may be the header."""
    if all(re.fullmatch(r'\s*("[^"]*"|#.*)?\s*', line) for line in lines):  # a sheet of one column
        lines = [line.strip().strip('"') for line in lines]
    numbered = enumerate(lines, start=1)
    for position, line in numbered:
        is_comment = line.lstrip().startswith(COMMENT_MARKS) and not _SHEET_ERROR.match(line)
        while not is_comment and _inside_quotes(line, delimiter):
            more = next(numbered, None)
            if more is None:
                raise ValueError(f"{path}, line {position}: a quotation mark is never closed")
            line += "\n" + more[1]
        if is_comment:
            line = line.lstrip().lstrip("".join(COMMENT_MARKS))
        if delimiter == " ":
            line = re.sub(r"\s+(?=[\[(])", "", re.sub("[\t\xa0]", " ", line).strip())
            line = re.sub(r",(\s|$)", " ", line).strip() if is_comment else line  # as MontePython's
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise ValueError(f"{path}, line {position}: {error}") from None
        if any(cell.strip() for cell in cells):
            yield Row(position, [cell.strip() for cell in cells], is_comment)


def _inside_quotes(line: str, delimiter: str) -> bool:
    opening = rf'(^|{re.escape(delimiter)}) *"([^"]|"")*$'
    return line.count('"') % 2 == 1 and bool(re.search(opening, line))


def _find_header(rows: list[Row], meaning: Callable[[str], str | None]) -> tuple[int, int]:
    """How many known names the likeliest header has, and its position.

    It is the best of the rows that come before the first number in one of their own columns.
    """
    best = (0, 0)
    for i, row in enumerate(rows):
        known = [k for k, cell in enumerate(row.cells) if meaning(cell)]
        is_below_header = row.is_comment and best[0] and not rows[best[1]].is_comment
        if known and len(known) >= best[0] and not is_below_header:
            best = (len(known), i)
        elif best[0] and not row.is_comment and {*map(to_number, row.cells)} - {None}:
            break
    return best


def read_named(path: Path, meaning: Callable[[str], str | None], lines: list[str]) -> Table | None:
    """The table under a header with some known name, split by the delimiter that fits it best."""
    scores = []
    for delimiter in _DELIMITERS:
        rows = list(islice(_rows(lines, delimiter, path), _LONGEST_PREAMBLE))
        known, at = _find_header(rows, meaning)
        first = next((row for row in rows[at + 1 :] if not row.is_comment), None)
        fits = bool(known and first and len(first.cells) == len(rows[at].cells))
        scores.append((fits, known, -len(scores), delimiter, at))
    _, known, _, delimiter, at = max(scores)
    if not known:
        return None
    header, *rows = islice(_rows(lines, delimiter, path), at, None)
    while not header.cells[-1]:
        header.cells.pop()
    if header.cells[0] == "#" and rows and len(rows[0].cells) == len(header.cells) - 1:
        header.cells.pop(0)  # a comment mark in quotation marks
    table, width = Table(path, header, []), len(header.cells)
    for row in rows:
        where = table.where(row)
        if row.is_comment:
            glued = re.match(r"\s*[#!%/]+[^#!%/\s]", lines[row.line - 1])
            if glued and len(row.cells) == width > 1 and not meaning(header.cells[0]):
                raise ValueError(
                    f"{where} may be a comment or a row: put its first cell in "
                    "quotation marks to keep it, or a space after the comment mark to skip it"
                )
        elif row.cells[:width] != header.cells:
            beyond = [cell for cell in row.cells[width:] if cell]
            if len(row.cells) < width or (beyond and not beyond[0].startswith(COMMENT_MARKS)):
                raise ValueError(f"{where} has {len(row.cells)} cells under {width} names")
            table.rows.append(row)
    if not table.rows:
        raise ValueError(f"{table.where(header)}: there are no rows under the header")
    return table


def read_unnamed(
    path: Path, lines: list[str], names: dict[int, list[str]], counted: bool = False
) -> Table | None:
    """Rows of numbers with no header, under the `names` for their width. A count may lead them."""
    for delimiter in ("\t", ";", " ", ","):
        rows = [row for row in _rows(lines, delimiter, path) if not row.is_comment]
        if counted and not (rows and rows[0].cells[0].isdigit() and not any(rows[0].cells[1:])):
            continue
        rows = [r if r.cells[-1] else r._replace(cells=r.cells[:-1]) for r in rows[counted:]]
        if rows and (width := len(rows[0].cells)) in names and is_numeric(rows[0].cells):
            table = Table(path, Row(rows[0].line, names[width], False), rows)
            for row in (row for row in rows if len(row.cells) != width):
                raise ValueError(f"{table.where(row)} has {len(row.cells)} cells, not {width}")
            return table
    return None
