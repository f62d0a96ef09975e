"""Rebuild the shipped tables of effective rates: `python -m herec_jax.atoms.build`."""

import argparse
from pathlib import Path

import numpy as np
from tqdm import tqdm

from . import helium, hydrogen
from .effective import Block, Rates, fold
from .tables import DATA, ELECTRON_TEMPERATURES, HELIUM_TEMPERATURES, HYDROGEN_TEMPERATURES

HYDROGEN_SHELLS = (125, 250, 500)  # three sizes, to extrapolate to an infinite atom
QUADRUPOLE_SHELLS = 100  # enough for convergence: Chluba, Fung & Switzer 2012, section 3.7
HELIUM_SHELLS = 30
COLUMNS = (*Rates._fields, "case_b")


def hydrogen_row(atom: list[Block], T: float) -> dict[str, np.ndarray]:
    rates, case_b = hydrogen.effective_rates(atom, T, ELECTRON_TEMPERATURES)
    return dict(zip(COLUMNS, (*rates, case_b), strict=True))


def extrapolate(rows: list[dict[str, np.ndarray]], T: float) -> dict[str, np.ndarray]:
    """Sum the geometric series of the gains from doubling the number of shells.

    Every rate takes the ratio of the recombination coefficient near T_m = T, which keeps
    detailed balance exact.
    """
    at = np.abs(np.log(ELECTRON_TEMPERATURES / T)).argmin()
    first, second = np.diff([row["case_b"][at] for row in rows])
    rest = second / (first - second)
    return {name: rows[2][name] + rest * (rows[2][name] - rows[1][name]) for name in COLUMNS}


def _save(path: Path, rows: list[dict[str, np.ndarray]]) -> None:
    columns: dict = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    np.savez_compressed(path, **columns)


def main() -> None:
    parser = argparse.ArgumentParser(description="Rebuild the tables of effective rates.")
    parser.add_argument("folder", nargs="?", type=Path, default=DATA)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    atom = helium.blocks(HELIUM_SHELLS)
    rows = [fold(atom, T)[0]._asdict() for T in tqdm(HELIUM_TEMPERATURES, "helium")]
    _save(folder / "helium.npz", rows)

    atoms = [hydrogen.blocks(n) for n in HYDROGEN_SHELLS]
    small = hydrogen.blocks(QUADRUPOLE_SHELLS)
    small_quadrupole = hydrogen.with_quadrupole(small)
    dipole, quadrupole = [], []
    for T in tqdm(HYDROGEN_TEMPERATURES, "hydrogen"):
        dipole.append(extrapolate([hydrogen_row(atom, T) for atom in atoms], T))
        on, off = hydrogen_row(small_quadrupole, T), hydrogen_row(small, T)
        quadrupole.append({name: dipole[-1][name] + (on[name] - off[name]) for name in COLUMNS})
    _save(folder / "hydrogen.npz", dipole)
    _save(folder / "hydrogen_quadrupole.npz", quadrupole)


if __name__ == "__main__":
    main()
