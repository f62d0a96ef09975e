"""The columns of a table or chain, as entries of the code that they belong to."""

from functools import cache, partial
from pathlib import Path

from ..errors import nearest
from ..text import is_numeric, read_lines, to_number
from .conventions import SPELLINGS, plain
from .delimited import Table, name_and_unit, read_named, read_unnamed
from .entries import COLUMN, Edits, Entry, File
from .keys import keys_of, matches, sounds_physical
from .samplers import Record, cosmosis, format_of, record_of, theory_of

_KEYS = keys_of("table")


def key_of(title: str) -> str:
    return cosmosis.key_of(name_and_unit(title.lstrip("# "))[0]).rstrip("*")


def _meaning(edits: Edits, title: str) -> str | None:
    key = edits.rename.get(key_of(title), key_of(title))
    return _KEYS.name(key) if to_number(title) is None and _KEYS.reads(key) else None


def _is_label(key: str, cells: list[str], where: str) -> bool:
    """Text and whole numbers are, unless their name is physical or close to a parameter's."""
    if keys_of("camb").uses(key) or keys_of("class").uses(key):
        return False
    letters = sorted(plain(key).replace("o", "0"))  # swaps, and o for 0, which short names hide
    swapped = (known for known in SPELLINGS if sorted(known.replace("o", "0")) == letters)
    if match := nearest(plain(key), SPELLINGS, cutoff=0.7) or next(swapped, None):
        raise ValueError(
            f"{where}: column {key!r} is not a parameter; did you mean {SPELLINGS[match]!r}? "
            f"If it is a label, give it another name, or --ignore {key!r}"
        )
    whole = all(cell.lstrip("-").isdigit() for cell in cells)
    return not is_numeric(cells) or (whole and not sounds_physical(key))


def _entry(table: Table, i: int, record: Record, edits: Edits) -> Entry:
    title, where = table.header.cells[i], table.where(table.header)
    key, cells = key_of(title), [row.cells[i] for row in table.rows]
    theirs = next((k for k in record.roles if k.replace("*", "") == key.replace("*", "")), key)
    role = record.roles.get(theirs, "derived" if title.endswith("*") else "")
    listed = _KEYS.reads(key) or _KEYS.model(key) or _KEYS.is_harmless(key)
    listed = listed or key in edits.rename or matches(key, edits.ignore)
    if not key or (not (role or listed) and _is_label(key, cells, where)):
        role = "other"
    text = next((cell for cell in cells if to_number(cell) != 0), "0")  # by which a switch is on
    text = text if to_number(text) is not None else " ".join(dict.fromkeys(cells))
    read = cache(lambda: table.numbers(i) * record.scales.get(theirs, 1.0))
    return Entry(key, text, where, COLUMN, role, read)


def _check_text(table: Table) -> None:
    for row in (table.header, *table.rows):
        if any("\N{REPLACEMENT CHARACTER}" in cell for cell in row.cells):
            raise ValueError(f"{table.where(row)} is in an unknown encoding: save it as UTF-8")
    last = table.rows[-1]
    if len(table.rows) > 1 and plain(last.cells[0]).rstrip(":") in ("total", "totals", "sum"):
        raise ValueError(f"{table.where(last)} looks like a row of totals: delete or rename it")


def _own_form(table: Table, keys: list[str]) -> str:
    """Of a table that is no chain, in which no code's conventions say what Omega_b is."""
    names, titles = list(map(_KEYS.name, keys)), table.header.cells
    if all(title[:1] == title[:1].upper() for title in titles) and {"Label", "H"} & set(titles):
        return "capitalized"
    for key, name in zip(keys, names, strict=True):
        if name in ("Omega_b", "Omega_cdm") and name.lower() not in names:
            raise ValueError(
                f"{table.where(table.header)}: {key!r} may or may not include h^2; give Omega h^2 "
                f"as {name.lower()!r}"
            )
    # Y_p is the nucleon fraction in a chain or beside Yp, and else another way to write that.
    return "chain" if "Y_p" in keys and names.count("Yp") > 1 else "table"


def find_table(path: Path, edits: Edits) -> tuple[Table, Record]:
    if kind := format_of(path, lines := read_lines(path)):
        raise ValueError(f"{path} is {kind}, and no table: give it to herec run")
    record, meaning = record_of(path, lines), partial(_meaning, edits)
    table = None if record.form == "cosmosis" else read_named(path, meaning, lines)
    if not (table := table or read_unnamed(path, lines, {len(record.columns): record.columns})):
        raise ValueError(
            f"{path} has no header that names a parameter, such as Yp or omega_b, and no "
            ".paramnames or log.param beside it that names as many columns"
        )
    return table, record


def open_table(path: Path, edits: Edits) -> tuple[Table, File, Record]:
    """The cells of a table, and its columns with whatever its sampler held fixed."""
    table, record = find_table(path, edits)
    entries = [_entry(table, i, record, edits) for i in range(len(table.header.cells))]
    keys = [e.key for e in entries if e.role != "other" and not matches(e.key, edits.ignore)]
    keys = [key for key in keys if key not in edits.rename]
    titled = {plain(entry.key) for entry in entries}
    if is_chain := record.form or record.path or _KEYS.marks & titled:
        record.form = record.form or theory_of([*keys, *record.fixed])
        if not record.path:
            record.notes.append(
                "what the sampler held fixed was not found (in log.param, ROOT.updated.yaml or "
                "ROOT.ranges): check the defaults that stand in for it"
            )
        for key in (key for key in record.sampled if plain(key) not in titled):
            if record.roles.get(key, "input") == "input":
                record.notes.append(f"{key} was sampled, and has no column")
    else:
        record.form = _own_form(table, keys)

    def checked(title: str) -> str | None:
        """For its unit, and but in a chain, for a column that repeats it."""
        if key_of(title) in edits.rename:
            return _meaning(edits, title) if name_and_unit(title)[1] else None
        is_read = key_of(title) in keys and _meaning(edits, title)
        wanted = is_read and (name_and_unit(title)[1] or not is_chain)
        return keys_of(record.form).name(key_of(title)) if wanted else None

    table.columns(checked)
    _check_text(table)
    return table, record.file(path, entries, edits), record
