"""Files of keys and values, before any meaning is given to them."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ..errors import nearest
from .conventions import SPELLINGS, plain
from .keys import Keys, keys_of, matches, refusal
from .text import number, read_lines, to_number, without_comment

FORMS = ("camb", "cosmorec", "class")


class Entry(NamedTuple):
    key: str
    text: str
    where: str

    @property
    def value(self) -> float:
        return number(self.text, self.key, self.where)

    @property
    def is_true(self) -> bool:
        word = self.text.lower().strip(".")
        if word not in ("t", "true", "y", "yes", "1", "f", "false", "n", "no", "0"):
            raise ValueError(f"{self.where}: {self.key} {self.text!r} is neither true nor false")
        return word[0] in "ty1"

    def values(self, count: int) -> list[float]:
        """A list. Commas part its numbers, unless that makes too many: then they are decimal."""
        parts = [part for part in re.split(r"[,;\s]+", self.text) if part]
        if len(parts) != count:
            parts = [part for part in re.split(r",?\s+|;", self.text) if part]
        if len(parts) != count:
            raise ValueError(f"{self.where}: {self.key} needs {count} numbers, not {self.text!r}")
        return [number(part, self.key, self.where) for part in parts]


def _is_known(key: str) -> bool:
    return plain(key) in SPELLINGS or any(
        keys_of(form).uses(key) or keys_of(form).model(key) for form in FORMS
    )


def _entry(line: str, where: str) -> Entry | None:
    """`key = value`. Other separators count only after a known key, and any other line is prose."""
    line = line.strip('"') if line.count('"') == 2 and line[0] == '"' == line[-1] else line
    match = re.fullmatch(r"([^=]+?)\s*=\s*(.*)", line)
    if not match or (" " in match[1].strip() and not _is_known(match[1])):
        other = re.fullmatch(r"([^:;,\s]+)\s*(?:[:;,]|\s(?=[-+.\d]))\s*(.*)", line)
        match = other if other and _is_known(other[1]) and not match else match
    if not match:
        return None
    text = re.sub(r";\s*($|[^-+.\d\s].*)", "", match[2]).strip().strip("'\"")
    return Entry(match[1].strip("'\" "), text, where)


def read_entries(path: Path, parents: tuple[Path, ...] = ()) -> dict[str, list[Entry]]:
    """By plain key. As in CAMB, INCLUDE(file) outranks DEFAULT(file), and the first DEFAULT the
    next.
    """
    if path.resolve() in parents:
        raise ValueError(f"{path} includes itself")
    own, included, defaults = {}, {}, {}
    for position, line in enumerate(read_lines(path), start=1):
        line = without_comment(line)
        if match := re.fullmatch(r"(DEFAULT|INCLUDE)\s*\((.+)\)", line, re.IGNORECASE):
            other = read_entries(path.parent / match[2].strip(), (*parents, path.resolve()))
            if match[1].upper() == "DEFAULT":
                defaults = other | defaults
            else:
                included |= {key: included.get(key, []) + found for key, found in other.items()}
        elif entry := _entry(line, f"{path}, line {position}"):
            own.setdefault(plain(entry.key), []).append(entry)
    merged = defaults | included | own
    return {key: kept for key, found in merged.items() if (kept := [e for e in found if e.text])}


class File:
    """The entries of one format. Keys that it lacks may still be our own, or their usual names."""

    def __init__(self, path: Path, ignore: Iterable[str] = ()):
        self.path, ignore = path, [ignore] if isinstance(ignore, str) else list(ignore)
        entries = read_entries(path)
        self.ignored = [found[0].key for found in entries.values() if matches(found[0].key, ignore)]
        self.entries = {
            key: found for key, found in entries.items() if found[0].key not in self.ignored
        }
        marked = (form for form in FORMS if keys_of(form).marks & entries.keys())
        self.form = next(marked, "class" if SPELLINGS.keys() & entries.keys() else "")
        if not self.form:
            raise ValueError(f"{path} sets no cosmological parameter of CAMB, CLASS or CosmoRec")

    def get(self, key: str) -> Entry | None:
        first, *others = self.entries.get(plain(key), [None])
        for other in others:
            assert first and other
            if first.key[0] != other.key[0] and plain(key).startswith("omega"):
                raise ValueError(f"{other.where}: give {first.key} or {other.key}, not both")
            if other.text != first.text and to_number(other.text) != (to_number(first.text) or ""):
                raise ValueError(
                    f"{other.where}: {other.key} contradicts {first.key} at {first.where}"
                )
        return first

    def value(self, key: str, default: float) -> float:
        return entry.value if (entry := self.get(key)) else default

    def one_of(self, *keys: str) -> Entry | None:
        given = [entry for key in keys if (entry := self.get(key))]
        if len(given) > 1:
            raise ValueError(f"{given[1].where}: give {given[0].key} or {given[1].key}, not both")
        return given[0] if given else None

    def each(self, key: str, count: int, default: float) -> list[float]:
        return entry.values(count) if (entry := self.get(key)) else [default] * count

    def check(self, has_expansion: bool) -> dict[str, Entry]:
        """Refuse what is neither used nor harmless. Return our own entries, by our names."""
        keys, ours = keys_of(self.form), {}
        for name, (entry, *_) in self.entries.items():
            if keys.uses(name):
                continue
            if model := keys.model(name):
                entry = self.get(name) or entry
                if not model.is_off(entry.text) and not (model.expansion and has_expansion):
                    raise refusal(entry.where, entry.key, model.what, model.expansion)
            elif name in SPELLINGS:
                if other := ours.get(SPELLINGS[name]):
                    raise ValueError(f"{entry.where}: give {other.key} or {entry.key}, not both")
                ours[SPELLINGS[name]] = self.get(name)
            elif not keys.is_harmless(entry.key):
                raise _unknown(entry, keys)
        return ours


def _unknown(entry: Entry, keys: Keys) -> ValueError:
    match = nearest(entry.key, keys.used, cutoff=0.8)
    advice = (
        f"did you mean {match!r}? Or" if match else "it could be physics that is not modelled here:"
    )
    return ValueError(
        f"{entry.where}: unknown key {entry.key!r}; {advice} --ignore {entry.key!r} leaves it out"
    )
