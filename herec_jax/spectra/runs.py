"""Runs of CAMB for the fit, each saved as it ends, so that the work can be resumed."""

import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import camb
import numpy as np
from tqdm import tqdm

from ..files.output import whole
from ..interop.camb.spectra import ACCURACY, run_camb
from ..universe.cosmology import Cosmology
from .draws import Design, Ripple, Run, Universe, draw
from .result import Primordial

# A draft costs a third of an exact run. What it lacks hardly depends on the universe, so few
# universes need both.
DRAFT = ACCURACY | {"lens_potential_accuracy": 1, "min_l_logl_sampling": 4000}
EXACT_EVERY = 16


def provenance(design: Design) -> dict[str, Any]:
    """All that decides what the runs hold."""
    return {"camb": camb.__version__, "accuracy": ACCURACY, "draft": DRAFT, **design._asdict()}


def _path(folder: Path, index: int) -> Path:
    return folder / f"{index:05d}.npz"


def _make(folder: Path, design: Design, index: int) -> None:
    universe = draw(design, index)
    history, settings = universe.history(), {"draft": DRAFT}
    if index % EXACT_EVERY == 0:
        settings["exact"] = ACCURACY
    arrays: dict[str, Any] = {
        name: run_camb(history, universe.primordial, accuracy, ACCURACY["lmax"]).astype(np.float32)
        for name, accuracy in settings.items()
    }
    arrays |= universe.cosmology.numbers() | vars(universe.ripple) | vars(universe.primordial)
    with whole(_path(folder, index)) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def _read(path: Path) -> Run:
    with np.load(path) as file:
        saved = {name: file[name].astype(float) for name in file.files}
    universe = Universe(
        Cosmology(
            **{name: saved[name] for name in Cosmology().numbers() if name in saved}, decays=False
        ),
        Ripple(saved["height"], saved["wavenumbers"], saved["phases"]),
        Primordial(saved["tau"], saved["A_s"], saved["n_s"]),
    )
    return Run(universe, saved["draft"], saved.get("exact"))


def gather(folder: Path, design: Design, count: int, processes: int) -> list[Run]:
    """The first `count` runs. Those that `folder` lacks are made now."""
    folder.mkdir(parents=True, exist_ok=True)
    record, wanted = folder / "runs.json", provenance(design)
    if not record.exists():
        record.write_text(json.dumps(wanted))
    if (found := json.loads(record.read_text())) != wanted:
        raise ValueError(f"{folder} holds runs for {found}, not {wanted}: name another folder")
    missing = [index for index in range(count) if not _path(folder, index).exists()]
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"))
    try:
        jobs = as_completed([pool.submit(_make, folder, design, index) for index in missing])
        for job in tqdm(jobs, "CAMB", total=count, initial=count - len(missing), unit="run"):
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)
    return [_read(_path(folder, index)) for index in range(count)]
