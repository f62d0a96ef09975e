"""`herec radiation`: the spectrum of the recombination radiation."""

import argparse

import numpy as np

from ..radiation import FREQUENCY_RANGE, SOURCES, recombination_radiation
from . import arguments
from .inputs import read_inputs
from .single import source_notes, tell, write_columns, write_figure

_SUMMARY_FREQUENCIES = np.array([0.3, 1, 3, 10, 30, 100, 300, 1000, 2000])


def run(args: argparse.Namespace) -> None:
    arguments.refuse(args, "herec radiation", "z", "error", "tau", "z_reio", "deposited")
    arguments.refuse(args, "herec radiation", "history", "history_z_min")
    (low, high), (first, last, count) = FREQUENCY_RANGE, args.nu or (*FREQUENCY_RANGE, 2000.0)
    if not (low <= first <= high and low <= last <= high):
        raise ValueError(f"--nu {first:g} to {last:g} is outside its range {low:g} to {high:g} GHz")
    nu = np.geomspace(first, last, arguments.count("--nu", count))
    arguments.check_outputs(args)
    cosmology, settings, notes, sources, _ = read_inputs(args)
    radiation = recombination_radiation(cosmology, settings)
    if not radiation.ok:
        raise ValueError(f"the solve failed for {cosmology}")

    def columns(nu: np.ndarray) -> list[np.ndarray]:
        return [nu, *(np.asarray(radiation.intensity(nu, source)) for source in (None, *SOURCES))]

    tell([note for note in notes if "--tau" not in note] + source_notes(sources))
    print(cosmology)
    print("".join(f"{title:>12}" for title in ("nu (GHz)", "Jy/sr", *SOURCES)))
    for row in np.transpose(columns(_SUMMARY_FREQUENCIES)):
        print("".join(f"{value:12.4g}" for value in row))
    print(f"{radiation.photons():.3f} photons per hydrogen nucleus")
    if args.output:
        header = "nu_GHz,intensity,H_I,He_I,He_II"
        write_columns(args.output, columns(nu), delimiter=",", header=header, comments="")
    if args.plot:
        write_figure(args.plot, lambda plot: plot.radiation(radiation, nu))
