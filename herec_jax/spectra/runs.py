"""Runs of CAMB for the fit, kept in one file, so that work resumes and a refit is quick."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import camb
import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicSpline

from ..interop.camb.spectra import ACCURACY, run_camb
from ..output import whole
from . import splines
from .curves import Curves
from .draws import Design, Universe, draw
from .workers import Workers

_Z = np.geomspace(20, 6000, 12)
_MOST_DRIFT = 2e-4  # of x_e there, by a change of the solver, before a run is made again
_UNIT = 1e-5  # to which the curves are rounded in the file


class Run(NamedTuple):
    universe: Universe
    x_e: Float[np.ndarray, " z"]  # of the history that CAMB was given
    curves: Curves  # at the knots

    @classmethod
    def of(cls, universe: Universe, spectra: Float[np.ndarray, "5 ell"], sigma_8: float) -> "Run":
        curves, log_sigma_8 = Curves.of(spectra[:, 2:], sigma_8)
        at_knots = CubicSpline(splines.ELL, curves, axis=1)(splines.knots())
        x_e = np.asarray(universe.history().x_e(_Z))
        return cls(universe, x_e, Curves(at_knots, np.asarray(log_sigma_8).item()))

    def is_current(self) -> bool:
        return np.allclose(self.universe.history().x_e(_Z), self.x_e, rtol=_MOST_DRIFT, atol=0)


def provenance(design: Design) -> dict[str, Any]:
    """All that decides what the runs hold."""
    return {"camb": camb.__version__, "accuracy": ACCURACY, **design._asdict()}


def write(path: Path, record: dict[str, Any], runs: dict[int, Run]) -> None:
    """Differences of smooth curves are small integers, which compress well."""
    listed = [(i, run.universe.fields, run.x_e, run.curves.log_sigma_8) for i, run in runs.items()]
    text = json.dumps([record, listed], default=lambda x: np.asarray(x).tolist())
    units = np.round([np.asarray(run.curves.spectra) / _UNIT for run in runs.values()])
    bends = np.diff(units.astype(np.int32), 2, prepend=np.zeros((len(runs), 5, 2), np.int32))
    with whole(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, text=text.encode(), bends=bends.T.copy())


def read(path: Path) -> tuple[dict[str, Any], dict[int, Run]]:
    """The provenance, and the runs by the index of their draw."""
    with np.load(path) as file:
        record, listed = json.loads(file["text"].item())
        spectra = _UNIT * file["bends"].T.cumsum(-1).cumsum(-1)
    return record, {
        i: Run(Universe(fields), np.array(x_e), Curves(curves, log_sigma_8))
        for (i, fields, x_e, log_sigma_8), curves in zip(listed, spectra, strict=True)
    }


def _make(design: Design, index: int) -> Run:
    universe = draw(design, index)
    return Run.of(universe, *run_camb(universe.history(), universe.primordial))


def gather(folder: Path, design: Design, count: int, workers: Workers) -> list[Run]:
    """The first `count` runs. Those that `folder` lacks are made now, and saved as they end."""
    folder.mkdir(parents=True, exist_ok=True)
    path, wanted = folder / "runs.npz", provenance(design)
    found, runs = read(path) if path.exists() else (wanted, {})
    if found != wanted:
        raise ValueError(f"{folder} holds runs for {found}, not {wanted}: name another folder")
    kept = {i: (run,) for i, run in runs.items() if i < count}
    current = dict(workers.each("checking runs", Run.is_current, kept))
    missing = {i: (design, i) for i in range(count) if not current.get(i)}
    for index, run in workers.each("CAMB", _make, missing):
        runs[index] = run
        write(path, wanted, runs)
    return [runs[index] for index in range(count)]
