"""Fit the spectra again: python -m herec_jax.spectra.build --help. It needs the `refit` extra."""

import argparse
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..output import whole
from . import limits, runs, samples, splines, table
from .draws import Design, Universe
from .fitting import Arrays, Errors, Size, fit, main_outlines
from .samples import Sample
from .solved import OF_MATTER
from .variables import COUNT
from .workers import Workers, started

RUNS, FEWEST_RUNS = 400, 100
PLAIN_DRAWS_TO_A_RUN = 24

_CMB, _MATTER = slice(COUNT, -OF_MATTER), slice(-OF_MATTER, None)  # in an outline
_LACKS = {
    "peaks": Size(60, 14, 80, ignored=_MATTER),
    "large_scales": Size(30, 8, 40, ignored=_MATTER),
    "lensing": Size(20, 3, 60, ignored=_CMB),
    "BB": Size(20, 12, 60, ignored=_MATTER),
}
_ALONE = {
    "peaks": Size(110, 8, 40, nodes=1300),
    "large_scales": Size(36, 4, 12, nodes=600),
    "lensing": Size(14, 2, 10, nodes=500),
    "BB": Size(20, 2, 10, nodes=500),
}


def _named(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def fit_lacks(found: Sample, centre: samples.Centre, spectra: np.ndarray) -> tuple[Arrays, Errors]:
    """A table for the solve, from the runs of CAMB. The first run is the centre."""
    middle, outlines = found.values[0], main_outlines(found.outline)
    spread = np.maximum(found.values.std(0), 1e-6)  # a few runs may never vary a number
    points = np.hstack([((found.values - middle) / spread)[:, :COUNT], outlines(found.outline)])
    own, errors = fit(points, found, spectra, _LACKS)
    arrays = {"scatterings": centre.scatterings, "centre": middle, "spread": spread}
    arrays |= limits.around(found.values) | _named("outlines", outlines._asdict())
    return arrays | _named("lacks", own), errors


def fit_alone(found: Sample, arrays: Arrays, spectra: np.ndarray) -> tuple[Arrays, Errors]:
    """That table with a second fit, which needs no solve. Only that has a range for the shape."""
    own, errors = fit((found.values - arrays["centre"]) / arrays["spread"], found, spectra, _ALONE)
    wider = limits.around(found.values)
    low, high = np.minimum(arrays["low"], wider["low"]), np.maximum(arrays["high"], wider["high"])
    low[COUNT:], high[COUNT:] = wider["low"][COUNT:], wider["high"][COUNT:]
    return arrays | _named("alone", own) | {"low": low, "high": high}, errors


def fitted(made: list[runs.Run], design: Design, workers: Workers) -> tuple[Arrays, dict[str, Any]]:
    """The arrays of a table, and its errors.

    The runs of CAMB teach what the solve lacks. With that, the solve teaches the second fit.
    """
    centre, errors = samples.centre_of(made[0].universe), {}
    spectra = np.asarray(made[0].curves.through_knots().at(splines.ELL).powers())
    lacking = workers.map("solving", samples.lacking, [(run, centre) for run in made])
    arrays, errors["lacks"] = fit_lacks(samples.stacked(lacking), centre, spectra)
    lacks, each = table.assemble(arrays, is_plain=False), PLAIN_DRAWS_TO_A_RUN
    jobs = [(design, range(each * i, each * (i + 1)), lacks) for i in range(len(made))]
    plain = [sample for job in workers.map("drawing", samples.plain, jobs) for sample in job]
    arrays, errors["alone"] = fit_alone(samples.stacked(plain), arrays, spectra)
    return arrays, errors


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
    add("--runs", type=int, default=RUNS, help="how many, at about 15 s of one core each")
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
    with started(args.processes) as workers:
        try:
            Universe(design.centre).history()
            made = runs.gather(args.folder, design, args.runs, workers)
        except ValueError as error:
            parser.error(str(error))
        arrays, errors = fitted(made, design, workers)
    record = runs.provenance(design) | {"herec_jax": __version__, "runs": args.runs}
    record |= {"errors_at_percentiles_50_90_99": errors, "format": table.FORMAT_VERSION}
    with whole(args.output) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, record=json.dumps(record), **arrays)
    print(f"wrote {args.output}: {record}")


if __name__ == "__main__":
    main()
