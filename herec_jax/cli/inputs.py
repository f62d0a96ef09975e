"""One cosmology, from the options and perhaps a parameter file."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.angle import h_for_theta_star
from ..files import read_cosmorec
from ..files.columns import find_table, open_table
from ..files.cosmorec import CosmoRecRun, is_keyed
from ..files.entries import Edits, File
from ..files.expansion import check_today, today
from ..files.ini import open_file
from ..files.reading import FLAG, OURS, Reading
from ..files.samplers import format_of
from ..files.translation import cosmology_of, some_rows
from ..settings import Settings
from ..text import read_lines
from ..universe.cosmology import PARAMETERS, Cosmology
from . import arguments

_COSMOREC_FIELDS = ("Yp", "omega_b", "omega_cdm", "h", "T_cmb", "N_eff", "Omega_k")


class Inputs(NamedTuple):
    cosmology: Cosmology
    settings: Settings
    notes: list[str]
    sources: dict[str, str]  # of each field
    cosmorec: CosmoRecRun | None


def _cosmorec(args: argparse.Namespace, path: Path, fields: dict[str, Any]) -> Inputs:
    run, sources = read_cosmorec(path, **arguments.edits(args)._asdict(), **fields), {}
    for name, value in run.cosmology.numbers().items():
        stated = name in _COSMOREC_FIELDS or value != PARAMETERS[name].default
        sources[name] = path.name if stated else OURS
    sources |= {"m_nu": "CosmoRec's default"} if run.cosmology.m_nu == 0 else {}
    sources |= dict.fromkeys(fields, FLAG)
    return Inputs(run.cosmology, arguments.settings(args, run.settings), run.notes, sources, run)


def _rows(path: Path, edits: Edits) -> int:
    """If it is a table."""
    try:
        return len(find_table(path, edits)[0].rows)
    except ValueError:
        return 0


def _read(args: argparse.Namespace, fields: dict[str, Any]) -> Inputs:
    edits = arguments.edits(args)
    if len(args.words) < 2:
        arguments.refuse(args, "a run with no file", "ignore", "rename")
        reading = Reading(File(Path(), "table", (), edits), fields)
    elif format_of(path := Path(args.words[1]), read_lines(path)) or is_keyed(path):
        if (file := open_file(path, edits)).form == "cosmorec":
            return _cosmorec(args, path, fields)
        reading = Reading(file, fields)
    else:
        try:
            return _cosmorec(args, path, fields)
        except ValueError:
            if not (rows := _rows(path, edits)):
                raise
        if rows > 1:
            raise ValueError(f"{path} is a table of {rows} cosmologies: give it to herec sweep")
        reading = some_rows(Reading(open_table(path, edits)[1], fields), 0)  # such as a best fit
    cosmology, settings = cosmology_of(reading), arguments.settings(args, Settings())
    return Inputs(cosmology, settings, reading.notes, reading.sources(vars(cosmology)), None)


def read_inputs(args: argparse.Namespace) -> Inputs:
    fields = arguments.flags(args) | arguments.expansion(args)
    if args.theta_star is not None:
        trial = _read(args, fields | {"h": PARAMETERS["h"].default})
        h = float(h_for_theta_star(args.theta_star, trial.cosmology, trial.settings))
        inputs = _read(args, fields | {"h": h})
        if any(
            getattr(inputs.cosmology, name) != getattr(trial.cosmology, name)
            for name in ("omega_b", "omega_cdm", "N_eff", "T_cmb")
        ):
            raise ValueError("--theta_star needs a file whose densities include h^2")
        inputs.notes.append(f"h = {h:.5f} was derived from theta_star")
        inputs.sources["h"] = f"theta_star ({FLAG})"
        return inputs
    inputs = _read(args, fields)
    if not args.expansion:
        return inputs
    if inputs.sources["h"].endswith("default"):
        if fields["expansion"].z.min() < 0.1:
            inputs = _read(args, fields | {"h": today(fields["expansion"])})
            inputs.sources["h"] = args.expansion.name
        return inputs
    check_today(fields["expansion"], inputs.cosmology.h, args.expansion)
    return inputs
