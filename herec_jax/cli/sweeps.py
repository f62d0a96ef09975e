"""`herec sweep`: a table of cosmologies."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..analysis.acoustic_scales import varied
from ..batch.sweep import Reionization, has_begun, sweep, unfinished
from ..files import read_expansion
from ..files.conventions import plain
from ..files.entries import Edits, Unread
from ..files.expansion import check_today
from ..files.keys import keys_of
from ..files.tables import Chain, SweepTable
from ..settings import Settings
from ..sources import naming
from ..text import number
from ..universe import validity
from ..universe.cosmology import PARAMETERS, Cosmology
from . import arguments
from .earlier import earlier_readings
from .single import source_notes, tell


def _reionization(args: argparse.Namespace, table: SweepTable) -> Reionization | None:
    name, value = ("z", args.z_reio) if args.tau is None else ("tau", args.tau)
    if value != "column":
        return None if value is None else Reionization(name, np.full(len(table.lines), value))
    for title, cells in table.text.items():
        if plain(title.rpartition("--")[2]) in ("tau", "taureio"):
            scale = table.scales.get(title, 1.0)
            values = np.array([number(cell, title, args.words[1]) for cell in cells])
            return Reionization(name, values * scale)
    raise ValueError(f"--tau column: {args.words[1]} has no column tau or tau_reio")


def _problem(path: Path, table: SweepTable, base: Cosmology, row: int) -> str:
    where = f"{path}, line {table.lines[row]}"
    own = jax.tree.map(lambda values: values[row], varied(table.parameters))
    try:
        validity.explain(base.replace(**(table.parameters | own)))
    except ValueError as error:
        return f"{where}: {error}"
    return f"{where}: the solve failed, or its angle or reionization is out of range"


def _read(
    args: argparse.Namespace, fields: dict[str, Any], base: Cosmology, edits: Edits
) -> tuple[SweepTable, Chain]:
    path, angle = (
        Path(args.words[1]),
        {} if args.theta_star is None else {"theta_star": args.theta_star},
    )
    chain = Chain(path, edits, fields | angle)
    for name, key in chain.outranked.items():
        raise ValueError(
            f"{name} is given both in {path} and as --{name}: --ignore {key!r} lets the flag stand"
        )
    table = chain.table()
    if not table.parameters:
        raise ValueError(f"no column of {path} that is read sets a parameter")
    if args.expansion and "h" in table.parameters:
        check_today(fields["expansion"], table.parameters["h"], args.expansion)
    sources = table.parameters.get("sources")
    columns, ranges = (
        table.parameters | naming.numbers(sources),
        PARAMETERS | naming.ranges(sources),
    )
    for name in columns.keys() & ranges.keys():  # a whole column is a wrong unit
        if not np.any((columns[name] >= ranges[name].low) & (columns[name] <= ranges[name].high)):
            raise ValueError(_problem(path, table, base, 0))
    return table, chain


def _read_leniently(
    args: argparse.Namespace, fields: dict[str, Any], base: Cosmology, edits: Edits
) -> tuple[SweepTable | None, Chain | None]:
    """With the keys that are refused today, but that an earlier release passed over or used."""
    try:
        return _read(args, fields, base, edits)
    except Unread as error:
        ours = {key: key for key in error.keys if keys_of("table").reads(key)}
        wider = Edits((*edits.ignore, *error.keys), {**edits.rename, **ours})
        with suppress(ValueError):
            return _read(args, fields, base, wider)
    except ValueError:
        pass
    return None, None


def _changes(earlier: SweepTable, table: SweepTable, base: Cosmology) -> list[str]:
    """The fields that are now read otherwise. Fits to BBN differ by up to 1e-3."""
    then, now = (base.numbers() | one.parameters for one in (earlier, table))
    return [
        name
        for name in now
        if name not in then
        or not np.allclose(then[name], now[name], 1e-9, 1e-3 * (name == "Yp"), equal_nan=True)
    ]


def _stored(
    args: argparse.Namespace, table: SweepTable | None, base: Cosmology, settings: Settings,
    z: np.ndarray,
) -> SweepTable | None:  # fmt: skip
    """The table of a stored sweep, which is finished as it was begun: this, or an earlier one."""

    def begun(table: SweepTable) -> bool:
        return has_begun(table, args.output, base, settings, z, _reionization(args, table))

    if not (args.output.exists() or unfinished(args.output)):
        return None
    if table and begun(table):
        return table
    if args.error or args.theta_star or (table and "sources" in table.parameters):
        return None  # the releases that read tables otherwise had none of these
    readings = earlier_readings(Path(args.words[1]), table, base, args.Yp == "bbn")
    return next(filter(begun, readings), None)


def run(args: argparse.Namespace) -> None:
    if args.output is None or args.plot:
        raise ValueError("herec sweep needs --output, and draws no plot")
    arguments.refuse(args, "herec sweep", "nu", "deposited", "history", "history_z_min")
    arguments.check_outputs(args)
    path, fields = Path(args.words[1]), arguments.flags(args, check=False)
    settings, z = arguments.settings(args, Settings()), arguments.redshifts(args)
    if args.expansion:
        fields["expansion"] = read_expansion(args.expansion, args.h, check=False)
    known = {name: x for name, x in naming.gathered(fields).items() if not isinstance(x, str)}
    base, edits = Cosmology(**known), arguments.edits(args)
    try:
        arguments.flags(args)
        arguments.expansion(args)
        table, chain = _read(args, fields, base, edits)
    except ValueError as error:
        lenient, chain = _read_leniently(args, fields, base, edits)
        if not (table := _stored(args, lenient, base, settings, z)):
            raise
        table.notes = [f"this goes on with a stored sweep, which would now be refused: {error}"]
        chain = chain if table is lenient else None
    else:
        earlier = None if args.overwrite else _stored(args, table, base, settings, z)
        if earlier and earlier is not table:
            if changes := ", ".join(_changes(earlier, table, base)):
                message = f"an earlier release read {changes} otherwise: --overwrite starts afresh"
                if args.output.exists():
                    raise ValueError(f"{args.output} exists, and {message}")
                earlier.notes = [f"this goes on with a stored sweep, in which {message}"]
            table, chain = earlier, None
    reionization, search = _reionization(args, table), chain if chain and chain.angle else None
    ok = sweep(
        table,
        args.output,
        base,
        settings,
        z,
        args.overwrite,
        reionization,
        search,
        bool(args.error),
    )
    tell([*table.notes, *source_notes(table.sources)])
    tell([f"{folder} is from other inputs, and was left" for folder in unfinished(args.output)])
    tell([_problem(path, table, base, row) for row in np.flatnonzero(~ok)[:10]])
    print(f"wrote {args.output}: {ok.sum()} of {ok.size} rows are ok")
