"""`herec sweep`: a table of cosmologies."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.sweep import Reionization, has_begun, sweep
from ..files import read_expansion, read_sweep
from ..files.conventions import plain
from ..files.expansion import check_today
from ..files.tables import SweepTable, read_parameters_alone
from ..files.text import number
from ..settings import Settings
from ..universe import validity
from ..universe.bbn import bbn_helium, fitted_helium
from ..universe.cosmology import PARAMETERS, Cosmology
from . import arguments
from .single import tell


def _with_bbn(table: SweepTable, base: Cosmology) -> SweepTable:
    """A row outside the range of the fit gets NaN, and all of them an error."""
    known = base.numbers() | table.parameters
    omega_b = known["omega_b"] * (PARAMETERS["T_cmb"].default / known["T_cmb"]) ** 3
    Yp = np.full(len(table.lines), fitted_helium(omega_b, known["N_eff"]))
    if np.isnan(Yp).all():
        bbn_helium(omega_b, known["N_eff"])
    return table._replace(parameters=table.parameters | {"Yp": Yp})


def _reionization(args: argparse.Namespace, table: SweepTable) -> Reionization | None:
    name, value = ("z", args.z_reio) if args.tau is None else ("tau", args.tau)
    if value != "column":
        return None if value is None else Reionization(name, np.full(len(table.lines), value))
    for title, cells in table.text.items():
        if plain(title) in ("tau", "taureio"):
            return Reionization(
                name, np.array([number(cell, title, args.words[1]) for cell in cells])
            )
    raise ValueError(f"--tau column: {args.words[1]} has no column tau or tau_reio")


def _problem(path: Path, table: SweepTable, base: Cosmology, row: int) -> str:
    try:
        validity.explain(base.replace(**{k: v[row] for k, v in table.parameters.items()}))
    except ValueError as error:
        return f"{path}, line {table.lines[row]}: {error}"
    return f"{path}, line {table.lines[row]}: the solve failed, or its reionization is out of range"


def _read(args: argparse.Namespace, fields: dict[str, Any], base: Cosmology) -> SweepTable:
    path = Path(args.words[1])
    table = read_sweep(path, ignore=args.ignore or (), given=fields)
    for name in fields.keys() & table.parameters.keys():
        raise ValueError(f"{name} is given both in {path} and as --{name}")
    if args.expansion and "h" in table.parameters:
        check_today(fields["expansion"], table.parameters["h"], args.expansion)
    for name, values in table.parameters.items():  # a whole column out of range is a wrong unit
        if not ((values >= PARAMETERS[name].low) & (values <= PARAMETERS[name].high)).any():
            raise ValueError(_problem(path, table, base, 0))
    return _with_bbn(table, base) if args.Yp == "bbn" else table


def run(args: argparse.Namespace) -> None:
    if args.output is None or args.plot:
        raise ValueError("herec sweep needs --output, and draws no plot")
    arguments.refuse(args, "herec sweep", "nu", "error", "theta_star")
    arguments.check_outputs(args)
    path, fields = Path(args.words[1]), arguments.flags(args)
    settings, z = arguments.settings(args, Settings()), arguments.redshifts(args)
    if args.expansion:
        fields["expansion"] = read_expansion(args.expansion, args.h, check=False)
    base = Cosmology(
        **{name: value for name, value in fields.items() if not isinstance(value, str)}
    )
    try:
        arguments.expansion(args)
        table = _read(args, fields, base)
    except ValueError as error:
        # Release 0.1 refused less. What it stored is still known, and finished as it was begun.
        table = read_parameters_alone(path)
        if table is None or not has_begun(table, args.output, base, settings, z):
            raise
        tell([f"this goes on with a stored sweep, which would now be refused: {error}"])
    ok = sweep(table, args.output, base, settings, z, args.overwrite, _reionization(args, table))
    tell([_problem(path, table, base, row) for row in np.flatnonzero(~ok)[:10]])
    print(f"wrote {args.output}: {ok.sum()} of {ok.size} rows are ok")
