"""Massive neutrinos as other codes specify them: by their density, or by CAMB's eigenstates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import ArrayLike

from ..universe import background
from ..universe.cosmology import PARAMETERS, Cosmology
from ..universe.neutrinos import DECOUPLED, SHARE, TEMPERATURE, Neutrinos

CLASS_TEMPERATURE = 0.71611  # its default T_ncdm


def massless_density(T_cmb: float) -> float:
    """Omega h^2 of each unit of N_eff."""
    return 7 / 8 * DECOUPLED**4 * float(background.photon_density(Cosmology(T_cmb=T_cmb)))


def densities(neutrinos: Neutrinos, T_cmb: float) -> np.ndarray:
    """Omega h^2 of each species today."""
    return massless_density(T_cmb) * np.asarray(neutrinos.energies(np.float64(T_cmb)))  # pyright: ignore[reportArgumentType]


def with_densities(omega: ArrayLike, T_cmb: float, *properties: Any) -> Neutrinos:
    """Species with these Omega h^2, and `Neutrinos`' other properties. Too little is no mass."""
    omega = np.atleast_1d(np.asarray(omega, float))
    low, high = np.full_like(omega, 1e-9), np.full_like(omega, 1e6)
    for _ in range(50):
        middle = np.sqrt(low * high)
        heavy = densities(Neutrinos(middle, *properties), T_cmb) > omega
        low, high = np.where(heavy, low, middle), np.where(heavy, middle, high)
    return Neutrinos(np.where(low > 1e-9, low, 0.0), *properties)


def as_fields(neutrinos: Neutrinos) -> dict[str, Any]:
    """`m_nu` for one ordinary neutrino, where that keeps H(z) to 1e-5, and else `neutrinos`."""
    if neutrinos.masses.size == 1 and not neutrinos.chemical_potentials.any():
        mass, T, share = (
            float(x[0]) for x in (neutrinos.masses, neutrinos.temperatures, neutrinos.shares())
        )
        unusual = abs(share / SHARE - 1) + abs(T / TEMPERATURE - 1)
        if mass <= PARAMETERS["m_nu"].high and unusual * max(mass, 0.06) < 3e-4:
            return {"m_nu": mass}
    return {"m_nu": 0.0, "neutrinos": neutrinos}


def camb_neutrinos(
    omega: float, massless: float, numbers: Sequence[float], degeneracies: Sequence[float] | None,
    fractions: Sequence[float], T_cmb: float,
) -> dict[str, Any]:  # fmt: skip
    """Our fields. With no `degeneracies`, all neutrinos share the fraction in `massless`."""
    if not sum(numbers):
        return {"N_eff": massless, "m_nu": 0.0}
    if degeneracies is None:
        N_eff = massless + sum(numbers)
        shares = np.multiply(numbers, N_eff / (int(massless + 1e-6) + sum(numbers)))
    else:
        N_eff, shares = massless + sum(degeneracies), np.asarray(degeneracies, float)
    if omega < 1e-7:
        return {"N_eff": N_eff, "m_nu": 0.0}
    omegas = omega * np.asarray(fractions)
    return {"N_eff": N_eff} | as_fields(with_densities(omegas, T_cmb, TEMPERATURE, shares / SHARE))
