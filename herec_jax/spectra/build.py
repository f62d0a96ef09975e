"""Fit the spectra again: python -m herec_jax.spectra.build --help. It needs the `refit` extra."""

import argparse
import json
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import __version__
from ..files.output import whole
from . import runs, table
from .draws import Design, central
from .fitting import FEWEST_RUNS, fit

RUNS = 640


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    return name, float(value)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m herec_jax.spectra.build",
        description="Run CAMB on random universes, and fit a table for cmb_spectra. Each run is "
        "saved as it ends, so the same command resumes.",
    )
    add = parser.add_argument
    add("--output", type=Path, required=True, help="the table, for cmb_spectra(table=...)")
    add("--folder", type=Path, default=Path("camb_runs"), help="where the runs are kept")
    add("--runs", type=int, default=RUNS, help="how many, at about 5 s of one core each")
    add("--centre", type=_setting, nargs="+", default=[], metavar="NAME=VALUE",
        help="fields of Cosmology, or tau, A_s and n_s")  # fmt: skip
    add("--widen", type=float, default=1.0, help="a factor on every range")
    add("--processes", type=int, default=os.cpu_count() or 1)
    args = parser.parse_args(arguments)
    if args.runs < FEWEST_RUNS or not 0 < args.widen <= 3:
        parser.error(f"--runs must be {FEWEST_RUNS} or more, and --widen above 0 and up to 3")
    if not args.output.parent.is_dir():
        parser.error(f"there is no folder {args.output.parent}")
    design = Design(dict(args.centre), args.widen)
    try:
        central(design).history()
        made = runs.gather(args.folder, design, args.runs, args.processes)
    except ValueError as error:
        parser.error(str(error))
    arrays, errors = fit(made)
    record = runs.provenance(design) | {"herec_jax": __version__, "runs": args.runs} | errors
    with whole(args.output) as temporary, temporary.open("wb") as file:
        text = json.dumps(record | {"format": table.FORMAT_VERSION})
        np.savez_compressed(file, record=text, **arrays)
    print(f"wrote {args.output}: {record}")


if __name__ == "__main__":
    main()
