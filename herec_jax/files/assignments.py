"""The syntax of .ini files, and whose they are."""

import re
from pathlib import Path

from ..text import include, read_lines, without_comment
from .camb_ini import chosen_densities
from .conventions import SPELLINGS, plain
from .entries import Edits, Entry, File
from .keys import keys_of

_FORMS = ("camb", "cosmorec", "class")
_NAME = re.compile(r"[\w^{}/*+|.\[\]-]+( [\w/^]+){0,3}(\(\w+\))?")
_PROSE = re.compile(r"(?![-+.]?\d).*\b[a-z]+ [a-z]+ [a-z]+\b.*")


def _is_known(key: str) -> bool:
    return any(keys_of(form).reads(key) or keys_of(form).model(key) for form in _FORMS)


def _entry(line: str, path: Path, position: int) -> Entry | None:
    """`key = value`. Other separators count only after a known key.

    Any other line is prose, as is one whose unknown key is no name or whose value is a sentence.
    """
    line = line.strip('"') if line.count('"') == 2 and line[0] == '"' == line[-1] else line
    match = re.fullmatch(r"([^=]+?)\s*=\s*(.*)", line)
    match = match or re.fullmatch(r"([^:;,\s]+)\s*(?:[:;,]|\s(?=[-+.\d]))\s*(.*)", line)
    if not match:
        return None
    key = " ".join(match[1].strip("'\" ").split())
    text = re.sub(r";\s*($|[^-+.\d\s].*)", "", match[2]).strip().strip("'\"")
    if ("=" in line and _NAME.fullmatch(key) and not _PROSE.fullmatch(text)) or _is_known(key):
        return Entry(key, text, f"{path}, line {position}", path.name)
    return None


def read_entries(
    path: Path, parents: tuple[Path, ...] = (), opened: list[Path] | None = None
) -> dict[str, list[Entry]]:
    """By plain key. As in CAMB, INCLUDE outranks DEFAULT, and the first DEFAULT the next."""
    own, included, defaults, opened = {}, {}, {}, opened or []
    parents = include(path, parents, opened)
    for position, line in enumerate(map(without_comment, read_lines(path)), start=1):
        if match := re.fullmatch(r"(DEFAULT|INCLUDE)\s*\((.+)\)", line, re.IGNORECASE):
            other = read_entries(path.parent / match[2].strip(), parents, opened)
            if match[1].upper() == "DEFAULT":
                defaults = other | defaults
            else:
                included |= {key: included.get(key, []) + found for key, found in other.items()}
        elif entry := _entry(line, path, position):
            own.setdefault(plain(entry.key), []).append(entry)
    merged = defaults | included | own
    return {key: kept for key, found in merged.items() if (kept := [e for e in found if e.text])}


def ini_file(path: Path, edits: Edits) -> File:
    entries = read_entries(path)
    marked = (form for form in _FORMS if keys_of(form).marks & entries.keys())
    if not (form := next(marked, "class" if SPELLINGS.keys() & entries.keys() else "")):
        raise ValueError(f"{path} sets no cosmological parameter of CAMB, CLASS or CosmoRec")
    if form == "class" and not all(map(keys_of(form).uses, SPELLINGS.keys() & entries.keys())):
        form = "own"
    entries = chosen_densities(entries) if form == "camb" else entries
    return File(path, form, (entry for found in entries.values() for entry in found), edits)
