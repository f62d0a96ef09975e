"""The shipped effective rates, interpolated to any temperature."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.polynomial import chebyshev

from .effective import Rates

DATA = Path(__file__).parent / "data"

HELIUM_TEMPERATURES = np.geomspace(3000.0, 12000.0, 12)
HYDROGEN_TEMPERATURES = np.geomspace(15.0, 8000.0, 32)
# The levels whose currents have a spectrum, and its temperatures: Chebyshev nodes in ln T.
EMITTERS = {
    "hydrogen": ("2s", "2p", "3p", "4p", "5p"),
    "helium": ("2^1S", "2^3P", "2^1P", "3^3P", "3^1D", "3^1P", "4^1P"),
}
# Two more currents follow: all higher resonance lines as one, and hydrogen's cooler electrons.
SERIES, COOLING = "series", "cooling"
HOTTEST_EMISSION = 20000.0  # K
EMISSION_TEMPERATURES = {
    atom: np.sqrt(coldest * HOTTEST_EMISSION)
    * (HOTTEST_EMISSION / coldest) ** (chebyshev.chebpts1(n) / 2)
    for atom, coldest, n in (("hydrogen", 1400.0, 18), ("helium", 3200.0, 12))
}
COLDEST_NETWORK = 700.0  # K; below it, rates of excitation head for underflow

# The atom has 500 shells while it recombines, as in CosmoRec. In the freeze-out, where the shells
# above matter more, it is extrapolated to infinitely many. The limit is a photon temperature in K,
# crossed over _FADE in ln T.
_INFINITE_ATOM, _FADE = 1200.0, 0.15

# Recombination is tabulated at Chebyshev nodes in the logarithm of the electron temperature.
ELECTRON_RANGE = (0.4, 4e4)
LOG_ELECTRON_MIDDLE = float(np.log(ELECTRON_RANGE).mean())
LOG_ELECTRON_HALF_WIDTH = float(np.ptp(np.log(ELECTRON_RANGE))) / 2
_NODES = chebyshev.chebpts1(24)
ELECTRON_TEMPERATURES = np.exp(LOG_ELECTRON_MIDDLE + LOG_ELECTRON_HALF_WIDTH * _NODES)


@cache
def load(table: str) -> dict[str, np.ndarray]:
    """The arrays of one file in `DATA`, with temperature first."""
    with np.load(DATA / f"{table}.npz") as arrays:
        return dict(arrays)


def current_index(atom: str, names: Sequence[str]) -> list[int]:
    """Where these currents are in the atom's table of emission."""
    return [(*EMITTERS[atom], SERIES, COOLING).index(name) for name in names]


def effective_rates(table: str, T: Float[np.ndarray, " T"]) -> Rates:
    """Rates among all interface levels. T ln R is interpolated, which absorbs Boltzmann factors."""
    from scipy.interpolate import make_interp_spline

    nodes = HELIUM_TEMPERATURES if table == "helium" else HYDROGEN_TEMPERATURES
    warm = nodes > COLDEST_NETWORK

    def interpolate(values: np.ndarray) -> np.ndarray:
        linked = values[-1] > 0
        scaled = np.log(np.where(linked, values[warm], 1.0)).T * nodes[warm]
        spline = make_interp_spline(np.log(nodes[warm]), scaled, k=7, axis=-1)
        return np.exp(spline(np.log(T)) / T).T * linked

    return Rates(*(interpolate(load(table)[name]) for name in Rates._fields))


def classical_case_b(T_m: Any) -> Any:
    """Case B recombination without a radiation field, in cm^3/s (Pequignot et al. 1991)."""
    t = T_m / 1e4
    return 4.309e-13 * t**-0.6166 / (1 + 0.6703 * t**0.53)


def classical_slope(T_m: Any) -> Any:
    """d ln `classical_case_b` / d ln T_m."""
    return -0.6166 - 0.53 + 0.53 / (1 + 0.6703 * (T_m / 1e4) ** 0.53)


def case_b_series(table: str, T: Float[np.ndarray, " T"]) -> Float[np.ndarray, "T term"]:
    """Chebyshev coefficients, in ln T_m, of ln(recombination to n = 2 / `classical_case_b`)."""
    from scipy.interpolate import make_interp_spline

    def series(column: str) -> np.ndarray:
        excess = np.log(load(table)[column] / classical_case_b(ELECTRON_TEMPERATURES))
        at_nodes = chebyshev.chebfit(_NODES, excess.T, _NODES.size - 1).T
        spline = make_interp_spline(np.log(HYDROGEN_TEMPERATURES), at_nodes, k=5)
        return spline(np.log(np.maximum(T, HYDROGEN_TEMPERATURES[0])))

    finite, infinite = series("case_b"), series("case_b_limit")
    frozen = (1 - np.tanh(np.log(T[:, None] / _INFINITE_ATOM) / _FADE)) / 2
    return finite + frozen * (infinite - finite)
