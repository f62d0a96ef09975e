"""CosmoMC's files, which GetDist and Cobaya write too."""

import re
from pathlib import Path
from typing import Any, cast

from ...text import number, read_lines, to_number, without_comment
from ..assignments import read_entries
from ..entries import Entry
from . import cobaya
from .record import Record, beside

_DUMMY_HELIUM = 0.24  # what its files hold where BBN sets the true value


def add_fixed(path: Path, record: Record) -> None:
    """From equal limits in .ranges, and from .inputparams."""
    ranges, inputs = beside(path, ".ranges"), beside(path, ".inputparams")
    record.path = record.path or next((p for p in (ranges, inputs) if p and p.stat().st_size), None)
    if ranges:
        from getdist.parampriors import ParamBounds

        bounds = ParamBounds()
        for name, *limits in filter(None, (line.split() for line in read_lines(ranges))):
            if len(limits) > 1 and name[0] != "#" and "N" not in limits[:2]:
                bounds.setRange(name, [number(limit, name, str(ranges)) for limit in limits[:2]])
        for name, value in bounds.fixedValueDict().items():
            entry = Entry(name, repr(value), str(ranges), ranges.name, "unsure")
            record.fixed.setdefault(name, entry)
    options = {key: found[0] for key, found in read_entries(inputs).items()} if inputs else {}
    for key, entry in options.items():
        name = re.fullmatch(r"param\[(.+)\]", entry.key)
        if name and to_number(entry.text) is not None:
            record.fixed.setdefault(name[1], entry._replace(key=name[1], role="unsure"))
        elif key in ("neutrinohierarchy", "nummassiveneutrinos") and entry.text != "-1":
            record.fixed[entry.key] = entry
    helium, switch = record.fixed.get("yhe"), options.get("bbnconsistency")
    if helium and "yheused" in record.fixed:
        del record.fixed["yhe"]
    elif helium and (switch.is_true if switch else helium.value == _DUMMY_HELIUM):
        record.fixed["yhe"] = helium._replace(text="bbn")


def read_best_fit(path: Path) -> Record:
    """A .minimum, in which blank lines part what was sampled, fixed and derived."""
    from getdist.types import BestFit

    lines = []
    for position, line in enumerate(read_lines(path), start=1):
        words = without_comment(line).split()
        if len(words) > 2 and words[0].isdigit():
            value = number(words[1], words[2], f"{path}, line {position}, of a best fit")
            lines.append(f"{words[0]} {value} {words[2]} label")
        elif lines and not line.strip():
            lines.append("")
    lines = "\n".join(lines).strip().split("\n")
    fit, lines = BestFit(), lines if lines.count("") < 3 else list(filter(None, lines))
    fit.fileList = lambda fname: ["-log(Like) = 0", "", *lines]  # pyright: ignore
    fit.loadFromFile(path, want_fixed=True)
    record = cobaya.read(yaml) if (yaml := beside(path, ".updated.yaml")) else Record(path=path)
    record.sampled = {}
    for info in cast(list[Any], fit.names):
        role = "unsure" if info.isFixed else "derived" if info.isDerived else ""
        role = record.roles.get(info.name, role)
        record.fixed[info.name] = Entry(info.name, repr(info.best_fit), str(path), path.name, role)
    if not yaml:
        add_fixed(path, record)
    return record
