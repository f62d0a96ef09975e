"""One cosmology, from the options and perhaps a parameter file."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.angle import h_for_theta_star
from ..files import read_cosmorec, read_ini
from ..files.cosmorec import CosmoRecRun, is_keyed
from ..files.entries import File
from ..files.expansion import check_today, today
from ..files.reading import helium_from_bbn
from ..settings import Settings
from ..universe.cosmology import PARAMETERS, Cosmology
from . import arguments


class Inputs(NamedTuple):
    cosmology: Cosmology
    settings: Settings
    notes: list[str]
    cosmorec: CosmoRecRun | None


def _from_flags(fields: dict[str, Any]) -> tuple[Cosmology, list[str]]:
    if fields.get("Yp") != "bbn":
        return Cosmology(**fields), []
    cosmology = Cosmology(**(fields | {"Yp": PARAMETERS["Yp"].default}))
    Yp = float(helium_from_bbn(cosmology.omega_b, cosmology.N_eff, cosmology.T_cmb))
    return cosmology.replace(Yp=Yp), [f"Yp = {Yp:.5f} was derived from BBN"]


def _read(args: argparse.Namespace, fields: dict[str, Any]) -> Inputs:
    run, ignore = None, args.ignore or ()
    if len(args.words) < 2:
        arguments.refuse(args, "a run with no file", "ignore")
        cosmology, notes = _from_flags(fields)
    elif is_keyed(path := Path(args.words[1])) and File(path, ignore).form != "cosmorec":
        cosmology, notes = read_ini(path, ignore=ignore, **fields)
    else:
        run = read_cosmorec(path, ignore=ignore, **fields)
        cosmology, notes = run.cosmology, run.notes
    return Inputs(
        cosmology, arguments.settings(args, run.settings if run else Settings()), notes, run
    )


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
        return inputs._replace(notes=[*inputs.notes, f"h = {h:.5f} was derived from theta_star"])
    inputs = _read(args, fields)
    if not args.expansion:
        return inputs
    if args.h is None and (
        len(args.words) < 2 or any(note.startswith("h is not") for note in inputs.notes)
    ):
        h = today(fields["expansion"])
        return _read(args, fields | {"h": h}) if fields["expansion"].z.min() < 0.1 else inputs
    check_today(fields["expansion"], inputs.cosmology.h, args.expansion)
    return inputs
