"""The keys and values of a file or a chain, each used, known to be harmless, or refused."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import nearest, unknown
from ..text import number, to_number
from ..universe.cosmology import PARAMETERS
from .conventions import SOURCE_SPELLINGS, SPELLINGS, plain
from .keys import is_off, keys_of, matches, refusal, sounds_physical

COLUMN = "column"  # the source of an entry that has a value for each row
_OUR_NAMES = tuple(dict.fromkeys((*SPELLINGS.values(), *SOURCE_SPELLINGS.values())))


class Entry(NamedTuple):
    """One key. A sampler may know its `role`: "input" to the theory code, "derived" by it, "other"
    if the code never saw it, or "unsure" if it may as well be a likelihood's. "doubtful" is the
    same for a name that we would read.
    """

    key: str  # as it was written
    text: str
    where: str
    source: str  # COLUMN, or the name of a file
    role: str = ""
    read: Callable[[], Any] | None = None  # its numbers, if `text` is not all of them
    name: str = ""  # by which the readers know it
    unit: float = 1.0
    is_sampled: bool = False

    @property
    def value(self) -> Any:
        value = self.values(1)[0] if self.read else number(self.text, self.key, self.where)
        return value / self.unit

    @property
    def is_true(self) -> bool:
        word = self.text.lower().strip(".")
        if word not in ("t", "true", "y", "yes", "1", "f", "false", "n", "no", "0"):
            raise ValueError(f"{self.where}: {self.key} {self.text!r} is neither true nor false")
        return word[0] in "ty1"

    def values(self, count: int) -> list[Any]:
        """A list. Commas part its numbers, unless that makes too many: then they are decimal."""
        if self.read:
            parts = found if isinstance(found := self.read(), list) else [found]
        elif len(parts := [part for part in re.split(r"[,;\s]+", self.text) if part]) != count:
            parts = [part for part in re.split(r",?\s+|;", self.text) if part]
        if len(parts) != count:
            raise ValueError(f"{self.where}: {self.key} needs {count} numbers, not {self.text!r}")
        return parts if self.read else [number(part, self.key, self.where) for part in parts]


class Edits(NamedTuple):
    """What the user says of a file's keys: which to leave out, and our names for others."""

    ignore: tuple[str, ...] = ()
    rename: Mapping[str, str] = {}

    @classmethod
    def of(cls, ignore: Iterable[str] | None, rename: Mapping[str, str] | None) -> "Edits":
        return cls((ignore,) if isinstance(ignore, str) else tuple(ignore or ()), rename or {})


class Unread(ValueError):
    """A refusal of these `keys`, which `Edits` would overcome."""

    keys: tuple[str, ...] = ()


def _indirectness(entry: Entry) -> tuple:
    """Omega h^2 comes before a fraction, a column before a fixed value, and h before H0."""
    return entry.name[0] == "O", entry.source != COLUMN, entry.role != "input", entry.unit


class File:
    """Entries in the conventions of one `form`. They may also have our names, or the usual ones.

    What a sampler wrote is `redundant`: it may say one thing in several ways, and the most direct
    is taken.
    """

    def __init__(
        self, path: Path, form: str, entries: Iterable[Entry], edits: Edits,
        redundant: bool = False, notes: Iterable[str] = (),
    ):  # fmt: skip
        self.path, self.form, self.keys, self.redundant = path, form, keys_of(form), redundant
        self.is_class = form in ("class", "class_2", "own")
        self.notes, self.taken, self.entries = list(notes), set(), dict[str, list[Entry]]()
        entries = list(entries)
        names = [self.keys.name(entry.key) for entry in entries]
        for entry, name in zip(entries, names, strict=True):
            if entry.key in edits.rename:
                continue
            if matches(entry.key, edits.ignore):
                if not (redundant and name in ("N_ncdm", "deg_ncdm", "T_ncdm") and "N_ur" in names):
                    self.notes.append(f"{entry.key} was ignored")
                    continue
                self.notes.append(f"{entry.key} was read all the same, since N_ur counts on it")
            if self._counts(entry, name):
                self._add(entry, name)
        for theirs, ours in edits.rename.items():
            self._add_renamed([entry for entry in entries if entry.key == theirs], theirs, ours)
        for found in self.entries.values() if redundant else ():
            found.sort(key=_indirectness)
        texts = {name: plain(found[0].text) for name, found in self.entries.items()}
        self.reionizes = not is_off(texts.get("reionization", "no")) or (
            self.has("tau", "tau_reio", "z_reio") and texts.get("reioparametrization") != "reionone"
        )

    def _add(self, entry: Entry, name: str) -> None:
        name, unit = ("h", 100.0) if name == "H0" else (name, 1.0)
        self.entries.setdefault(plain(name), []).append(entry._replace(name=name, unit=unit))

    def _add_renamed(self, entries: list[Entry], theirs: str, ours: str) -> None:
        """A name of ours keeps our meaning, even where the file's code has another for it."""
        where = f"--rename {theirs}={ours}"
        name = ours if ours in _OUR_NAMES else self.keys.name(ours)
        if not entries:
            raise ValueError(f"{where}: {self.path} has no key or column {theirs!r}")
        if not self.keys.reads(ours):
            raise ValueError(f"{where}: {unknown('parameter', ours, _OUR_NAMES)}")
        for rival in self.entries.get("h" if name == "H0" else plain(name), ()):
            raise ValueError(f"{where}: {rival.where} gives it already: --ignore {rival.key!r}")
        self.notes.append(f"{theirs} was read as {ours}")
        for entry in entries:
            self._add(entry._replace(key=ours, role="input"), name)

    def _counts(self, entry: Entry, name: str) -> bool:
        """Of what a code derived, only that which its inputs may leave open."""
        if entry.role == "derived":
            if self.is_class:
                return name in ("h", "H0", "Yp")
            return name != "Omega_de" and bool(self.keys.reads(name) or self.keys.model(name))
        # H_0 is a coefficient of CLASS's inflation, unless its size shows it to be a slip for H0.
        inflation = self.is_class and entry.key == "H_0" and abs(to_number(entry.text) or 0) <= 1
        return entry.role != "other" and not inflation

    def has(self, *names: str) -> bool:
        return any(plain(name) in self.entries for name in names)

    def get(self, name: str) -> Entry | None:
        if not self.has(name):
            return None
        first, *others = self.entries[plain(name)]
        for other in others:
            if self.redundant:
                rival = (other.name, other.source) == (first.name, COLUMN) and name in PARAMETERS
                if not rival or np.allclose(first.value, other.value, rtol=1e-4, equal_nan=True):
                    continue
            if (first.name, plain(first.key)) != (other.name, plain(other.key)):
                raise ValueError(f"{other.where}: give {first.key} or {other.key}, not both")
            if other.text != first.text and to_number(other.text) != (to_number(first.text) or ""):
                raise ValueError(
                    f"{other.where}: {other.key} contradicts {first.key} at {first.where}"
                )
        self.taken.add(plain(name))
        return first

    def value(self, name: str, default: Any) -> Any:
        return entry.value if (entry := self.get(name)) else default

    def one_of(self, *names: str, strict: bool = False) -> Entry | None:
        given = [self.entries[plain(name)][0] for name in names if self.has(name)]
        if len(given) > 1 and (strict or not self.redundant):
            raise ValueError(f"{given[1].where}: give {given[0].key} or {given[1].key}, not both")
        return self.get(given[0].name) if given else None

    def count(self, name: str, default: int) -> int:
        """Of species. Rows may differ only in having one or none."""
        values = np.unique(self.value(name, default))
        if not np.isin(values, range(100 if values.size == 1 else 2)).all():
            raise ValueError(f"{self.path}: {name} must be one whole number, below 100")
        return int(values.max())

    def each(self, name: str, count: int, default: float) -> np.ndarray:
        """Along the last axis: a list, or MontePython's name__1, name__2 and so on."""
        parts = [self.value(f"{name}__{i + 1}", default) for i in range(count)]
        parts = entry.values(count) if (entry := self.get(name)) else parts
        return np.stack(np.broadcast_arrays(*parts), -1)

    def h_squared(self, entry: Entry | None, h: Any) -> Any:
        """The factor to Omega h^2. CLASS tells Omega_b from omega_b by its first letter."""
        if entry and self.is_class and not (entry.key[1:].islower() or entry.key.endswith("2")):
            raise ValueError(
                f"{entry.where}: {entry.key!r} may or may not include h^2; spell it "
                f"{entry.key.lower()!r} if it does, and {entry.key.capitalize()!r} if not"
            )
        return h**2 if entry and entry.name[0] == "O" else 1.0

    def check(self, given: Mapping[str, Any]) -> None:
        """Refuse what is neither read nor harmless, and forget what is harmless."""
        strange, unread, keys = [], [], self.keys
        for name, (entry, *_) in list(self.entries.items()):
            if keys.reads(entry.key):
                strange += [entry] * (entry.role == "doubtful")
                continue
            if model := keys.model(entry.key):
                entry, beside = self.get(name) or entry, model.beside.split()
                off = plain(entry.text) in model.off.split() if model.off else is_off(entry.text)
                on = [e for e in map(self.get, beside) if e and not is_off(e.text)]
                idle = beside and not (on or any(given.get(field) for field in beside))
                expansion = model.expansion and not entry.read  # one table cannot serve each row
                if not (off or idle or (expansion and given.get("expansion") is not None)):
                    raise refusal(entry.where, entry.key, model.what, expansion)
            elif not self._is_harmless(entry):
                likely = entry.role != "unsure" or sounds_physical(entry.key)
                (strange if likely else unread).append(entry)
            del self.entries[name]
        if strange:
            raise _unread(strange, (*_OUR_NAMES, *keys.used))
        if unread:
            listed = ", ".join(entry.key for entry in unread)
            self.notes.append(f"unknown, and taken for nuisances: {listed}")

    def _is_harmless(self, entry: Entry) -> bool:
        lists = (self.keys, keys_of("table"))[: 1 + self.redundant]
        is_input = entry.role == "input"
        return any(keys.is_harmless(entry.key, is_input, entry.is_sampled) for keys in lists)


def _unread(entries: list[Entry], known: tuple[str, ...]) -> Unread:
    key, where = entries[0].key, entries[0].where
    what = f"column {key!r} is not read" if entries[0].source == COLUMN else f"unknown key {key!r}"
    hint = f" (did you mean {match!r}?)" if (match := nearest(key, known, cutoff=0.8)) else ""
    cause, ours = f"{what}, and could be physics{hint}", "NAME"
    if entries[0].role == "doubtful" and key in known:
        cause, ours = f"{key} may be a likelihood's or a helper's, and not the theory code's", key
    flags = " ".join(f"--ignore {entry.key!r}" for entry in entries)
    error = Unread(f"{where}: {cause}: use it with --rename '{key}={ours}', or add {flags}")
    error.keys = tuple(entry.key for entry in entries)
    return error
