"""Which sampler wrote a file, for which theory code, and what it held fixed."""

import re
from collections.abc import Iterable
from pathlib import Path

from ...text import read_lines
from ..conventions import plain
from ..entries import Edits, File
from . import cobaya, cosmomc, cosmosis, montepython
from .record import Record as Record
from .record import beside

_READERS = {
    "a CosmoSIS values file": (rf"(?i)^[ \t\"]*\[ *{cosmosis.SECTION} *\]", cosmosis.read),
    "a Cobaya input": (r"^[\"']?(params|theory|likelihood)[\"']? *:", cobaya.read),
    "a MontePython input": (montepython.STATEMENT, montepython.read),
    "a best fit of CosmoMC or Cobaya": (r"(?i)^\s*-log\(Like\)\s*=", cosmomc.read_best_fit),
}
_UNREAD = {
    "a CosmoSIS pipeline: give the values file that it names": r"^\[(pipeline|runtime)\]",
    "a CosmoMC input: give its chain or its .minimum": r"^param\[\w+\] *=",
    "JSON, which is not read": r"\A\s*\[?\s*\{\s*\"",
    "a Python program, which is not read": r"^(import [\w., ]+$|from [\w.]+ import )",
}
_SUFFIXES = {".covmat": "a covariance matrix", ".margestats": "GetDist's summary of a chain"}
_SUFFIXES |= dict.fromkeys((".paramnames", ".ranges", ".progress"), "a list that goes with a chain")
_THEORIES = {
    "camb_chain": {"ombh2", "omegabh2", "omch2", "omegach2", "cosmomctheta"},
    "class_chain": {"100thetas", "thetas100", "thetas1e2", "taureio", "nur", "mncdm"},
}


def format_of(path: Path, lines: list[str]) -> str | None:
    """Of a sampler's file of one cosmology. A format that we know and do not read is refused."""
    text = "\n".join(line[:200] for line in lines[:2000])
    if path.suffix in _SUFFIXES:
        raise ValueError(f"{path} is {_SUFFIXES[path.suffix]}: give the chain itself")
    for name, (pattern, _) in _READERS.items():
        if re.search(pattern, text, re.MULTILINE):
            return name
    for name in (name for name, mark in _UNREAD.items() if re.search(mark, text, re.MULTILINE)):
        raise ValueError(f"{path} is {name}")
    return None


def theory_of(keys: Iterable[str]) -> str:
    """The form of a chain that does not name its theory code, by its names."""
    keys = set(map(plain, keys))
    return next((form for form, marks in _THEORIES.items() if marks & keys), "chain")


def record_of(path: Path, lines: list[str]) -> Record:
    """Of a table, from its comments or the files beside it."""
    if re.match(r"#\s*\w+--\w", lines[0]):
        return cosmosis.read_chain(path, lines)
    listed, log, infos = beside(path, ".paramnames"), path.with_name("log.param"), []
    if listed:
        from getdist.paramnames import ParamInfo

        texts = (re.sub(r"\*\b|\?", "", line).strip() for line in read_lines(listed))
        infos = [ParamInfo(text) for text in texts if text and text[0] != "#"]
    if yaml := beside(path, ".updated.yaml", "__full.yaml", ".input.yaml"):
        record = cobaya.read(yaml)
    elif log.is_file() and (listed or re.search(r"__\d+\.txt$|\.bestfit$", path.name)):
        record = montepython.read(log)
        record.scales = {} if path.suffix == ".bestfit" else record.scales
        known = {plain(info.name) for info in infos} <= set(map(plain, record.roles))
        infos = infos if known or len(infos) + 2 != len(record.columns) else []  # cut at a space
    else:
        record = Record(roles={info.name: "derived" for info in infos if info.isDerived})
        powers = {info.name: re.match(r"\$?10\^\{(-\d+)\}", info.label) for info in infos}
        record.scales = {name: 10.0 ** int(power[1]) for name, power in powers.items() if power}
        cosmomc.add_fixed(path, record)
    if infos:
        record.columns = ["weight", "minuslogpost", *(info.name for info in infos)]
    return record


def sampler_file(path: Path, edits: Edits) -> File | None:
    """A sampler's input or best fit, if that is what this is."""
    if not (kind := format_of(path, read_lines(path))):
        return None
    record = _READERS[kind][1](path)
    if starts := ", ".join(key for key, entry in record.sampled.items() if entry.role == "input"):
        record.notes.append(f"sampled, and taken at their starting values: {starts}")
    record.form = record.form or theory_of([*record.fixed, *record.sampled])
    file = record.file(path, record.sampled.values(), edits)
    if not any(file.keys.reads(found[0].key) for found in file.entries.values()):
        raise ValueError(f"{path} is {kind}, and sets no cosmological parameter")
    return file
