"""Tables of cosmologies and of H(z), from delimited text."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import nearest
from ..universe.expansion import HubbleTable
from .conventions import FRACTIONS, SPELLINGS, plain
from .text import COMMENT_MARKS, number, read_lines, to_number

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SHEET_ERROR = re.compile(r"\s*#(DIV/0!|N/A|VALUE!|REF!|NUM!|NAME\?|NULL!)")
_LONGEST_PREAMBLE = 1000  # lines above the header
_UNITS = {"H0": "km/s/mpc", "H": "km/s/mpc", "T_cmb": "k", "m_nu": "ev", "A_2s1s": "1/s"}
_UNITS["p_ann"] = "cm3/s/gev"
_EXPANSION_NAMES = {"z": "z", "redshift": "z", "h": "H", "hz": "H", "hubble": "H"}


class _Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


class _Table(NamedTuple):
    path: Path
    header: _Row
    rows: list[_Row]

    def where(self, row: _Row) -> str:
        return f"{self.path}, line {row.line}"

    def numbers(self, column: int) -> np.ndarray:
        name, texts = self.header.cells[column], [row.cells[column] for row in self.rows]
        has_point = any("." in cell and to_number(cell) for row in self.rows for cell in row.cells)
        for row, text in zip(self.rows, texts, strict=True):
            if has_point and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
                raise ValueError(
                    f"{self.where(row)}: {name} {text!r} may have decimals or thousands"
                )
        return np.array([number(row.cells[column], name, self.where(row)) for row in self.rows])

    def columns(self, meaning: Callable[[str], str | None]) -> dict[str, int]:
        """The position of each column that has a meaning, by that meaning."""
        found, where = {}, self.where(self.header)
        for i, cell in enumerate(self.header.cells):
            name, unit = meaning(cell), _name_and_unit(cell)[1]
            if name in found:
                raise ValueError(
                    f"{where}: {self.header.cells[found[name]]!r} and {cell!r} are both {name}"
                )
            if name and unit not in ("", "z", _UNITS.get(name)):
                raise ValueError(
                    f"{where}: the unit of {cell!r} must be {_UNITS.get(name, 'absent')}"
                )
            if name:
                found[name] = i
        return found


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+?)\s*[\[(]([^\[(]*)[\])]", cell)
    name, unit = match.groups() if match else (cell, "")
    return name.removesuffix("(z)"), plain(unit)


def _rows(lines: list[str], delimiter: str, path: Path) -> Iterator[_Row]:
    """The rows that are not blank. A comment's cells are given too, since it may be the header."""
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
            line = re.sub(r"\s+(?=[\[(])", "", line.replace("\t", " ").strip())
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise ValueError(f"{path}, line {position}: {error}") from None
        if any(cell.strip() for cell in cells):
            yield _Row(position, [cell.strip() for cell in cells], is_comment)


def _inside_quotes(line: str, delimiter: str) -> bool:
    return (
        '"' in line
        and bool(re.search(rf'(^|{re.escape(delimiter)}) *"([^"]|"")*$', line))
        and line.count('"') % 2 == 1
    )


def _find_header(rows: list[_Row], meaning: Callable[[str], str | None]) -> tuple[int, int]:
    """How many known names the likeliest header has, and its position.

    It is the best of the rows that come before the first number in one of their own columns.
    """
    best = (0, 0)
    for i, row in enumerate(rows):
        known = [k for k, cell in enumerate(row.cells) if meaning(cell)]
        if (
            known
            and len(known) >= best[0]
            and not (row.is_comment and best[0] and not rows[best[1]].is_comment)
        ):
            best = (len(known), i)
        elif (
            best[0]
            and not row.is_comment
            and any(to_number(cell) is not None for cell in row.cells)
        ):
            break
    return best


def _read(path: Path, meaning: Callable[[str], str | None], lines: list[str]) -> _Table | None:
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
    table, width = _Table(path, header, []), len(header.cells)
    for row in rows:
        if row.is_comment:
            glued = re.match(r"\s*[#!%/]+[^#!%/\s]", lines[row.line - 1])
            if glued and len(row.cells) == width > 1 and not meaning(header.cells[0]):
                raise ValueError(
                    f"{table.where(row)} may be a comment or a row: put its first cell in "
                    "quotation marks to keep it, or a space after the comment mark to skip it"
                )
        elif row.cells[:width] != header.cells:
            beyond = [cell for cell in row.cells[width:] if cell]
            if len(row.cells) < width or (beyond and not beyond[0].startswith(COMMENT_MARKS)):
                raise ValueError(
                    f"{table.where(row)} has {len(row.cells)} cells under {width} names"
                )
            table.rows.append(row)
    if not table.rows:
        raise ValueError(f"{table.where(header)}: there are no rows under the header")
    return table


class SweepTable(NamedTuple):
    """A table of cosmologies."""

    parameters: dict[str, np.ndarray]  # by our names
    text: dict[str, list[str]]  # every other column, as it was written
    lines: list[int]  # of each row in the file


def _parameter(cell: str) -> str | None:
    return SPELLINGS.get(plain(_name_and_unit(cell)[0]))


def _check_names(table: _Table) -> None:
    cells, where = table.header.cells, table.where(table.header)
    capitalized = all(cell[:1] == cell[:1].upper() for cell in cells) and (
        "Label" in cells or "H" in cells
    )
    for cell in cells:
        name = _name_and_unit(cell)[0]
        if name in FRACTIONS and not capitalized:
            raise ValueError(
                f"{where}: {name!r} may or may not include h^2; "
                f"give Omega h^2 as {FRACTIONS[name]!r}"
            )
        if not _parameter(cell) and (
            match := nearest(plain(name), SPELLINGS, cutoff=0.7) or _swapped(name)
        ):
            raise ValueError(
                f"{where}: column {cell!r} is not a parameter; did you mean {SPELLINGS[match]!r}? "
                "If it is a label, give it another name"
            )


def _check_text(table: _Table) -> None:
    for row in (table.header, *table.rows):
        if any("\N{REPLACEMENT CHARACTER}" in cell for cell in row.cells):
            raise ValueError(
                f"{table.where(row)} is in an unknown encoding: save the file as UTF-8"
            )
    last = table.rows[-1]
    if len(table.rows) > 1 and plain(last.cells[0]).rstrip(":") in ("total", "totals", "sum"):
        raise ValueError(f"{table.where(last)} looks like a row of totals: delete or rename it")


def _swapped(name: str) -> str | None:
    """A known spelling with the same letters, or with o for 0: slips that short names hide."""
    letters = sorted(plain(name).replace("o", "0"))
    return next((known for known in SPELLINGS if sorted(known.replace("o", "0")) == letters), None)


def read_sweep(path: str | Path) -> SweepTable:
    """A table with one cosmology in each row, under our names or the usual ones."""
    table = _read(Path(path), _parameter, read_lines(path))
    if table is None:
        raise ValueError(f"{path} has no header that names a parameter, such as Yp or omega_b")
    _check_names(table)
    columns = table.columns(_parameter)
    parameters = {name: table.numbers(i) for name, i in columns.items()}
    if "H0" in parameters:
        if "h" in parameters:
            raise ValueError(f"{table.where(table.header)}: give h or H0, not both")
        parameters["h"] = parameters.pop("H0") / 100
    _check_text(table)
    text = {}
    for i, cell in enumerate(table.header.cells):
        if i not in columns.values():
            name = "label" if plain(cell) == "label" else cell or "column"
            text[f"{name} {i + 1}" if name in text else name] = [row.cells[i] for row in table.rows]
    return SweepTable(parameters, text, [row.line for row in table.rows])


def _expansion_column(cell: str) -> str | None:
    return _EXPANSION_NAMES.get(plain(_name_and_unit(cell)[0]))


def read_expansion(path: str | Path) -> HubbleTable:
    """H(z) in km/s/Mpc from columns named z and H, or from two columns with no names."""
    path, lines = Path(path), read_lines(path)
    table = _read(path, _expansion_column, lines)
    if table is None or len(table.columns(_expansion_column)) < 2:
        table = _unnamed(path, lines)
    columns = table.columns(_expansion_column)
    z, H = table.numbers(columns["z"]), table.numbers(columns["H"])
    try:
        return HubbleTable(z, H)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _unnamed(path: Path, lines: list[str]) -> _Table:
    for delimiter in ("\t", ";", " ", ","):
        rows = [row for row in _rows(lines, delimiter, path) if not row.is_comment]
        if rows and len(rows[0].cells) == 2 and None not in map(to_number, rows[0].cells):
            table = _Table(path, _Row(rows[0].line, ["z", "H"], False), rows)
            for row in rows:
                if len(row.cells) != 2:
                    raise ValueError(f"{table.where(row)} has {len(row.cells)} cells, not 2")
            return table
    raise ValueError(f"{path} needs a header that names z and H, or just those two columns")
