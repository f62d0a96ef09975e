"""Massive neutrinos as other codes specify them: by their density, or by CAMB's eigenstates."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import ArrayLike

from ..constants import KELVIN_PER_EV
from . import background
from .cosmology import PARAMETERS, Cosmology
from .neutrinos import DECOUPLED, SHARE, TEMPERATURE, Neutrinos, mass_for

CLASS_TEMPERATURE = 0.71611  # its default T_ncdm
_T = PARAMETERS["T_cmb"].default
_PHOTONS = float(background.photon_density(Cosmology()))
_SPECIES = jax.tree.structure(Neutrinos(0.0))
# The squared masses over the lightest's, in eV^2 (Particle Data Group 2018).
_SPLITTINGS = {"normal": (0.0, 7.53e-5, 2.52e-3), "inverted": (0.0, 2.45e-3, 2.53e-3)}


def in_hierarchy(order: str, total: Any) -> list[Any]:
    """The three masses that have this sum."""
    splittings, lightest = _SPLITTINGS[order], np.geomspace(1e-6, 10, 300)
    lightest = np.interp(total, np.sqrt(lightest[:, None] ** 2 + splittings).sum(1), lightest)
    masses = np.sqrt(np.asarray(lightest)[..., None] ** 2 + splittings)
    return [mass * (total / masses.sum(-1)) for mass in np.moveaxis(masses, -1, 0)]


def massless_density(T_cmb: Any) -> Any:
    """Omega h^2 of each unit of N_eff."""
    return 7 / 8 * DECOUPLED**4 * _PHOTONS * (T_cmb / _T) ** 4


def species(masses: Any, T: Any = TEMPERATURE, degeneracies: Any = 1.0, xi: Any = 0.0) -> Neutrinos:
    """`Neutrinos` along the last axis, unchecked, which may have rows along the first."""
    arrays = np.broadcast_arrays(masses, T, degeneracies, xi)
    return jax.tree.unflatten(_SPECIES, [x + 0.0 for x in arrays])


def densities(neutrinos: Neutrinos, T_cmb: Any) -> np.ndarray:
    """Omega h^2 of each species today. Their energy depends on the mass over the temperature."""
    T_cmb, (masses, *others) = np.asarray(T_cmb)[..., None], jax.tree.leaves(neutrinos)
    scaled = species(masses * (_T / T_cmb), *others)
    energies = jax.tree.map(np.ravel, scaled).energies(np.float64(_T))
    return massless_density(T_cmb) * np.asarray(energies).reshape(scaled.masses.shape)


def neutrino_density(fields: dict[str, Any]) -> Any:
    """Omega h^2 of the massive ones, from the fields of a `Cosmology`."""
    mass, T_cmb, others = np.asarray(fields["m_nu"]), fields["T_cmb"], fields.get("neutrinos")
    omega = densities(species(mass[..., None]), _T)[..., 0] * (mass > 0) * (T_cmb / _T) ** 3
    others = Cosmology(neutrinos=others).neutrinos
    return omega if others is None else omega + densities(others, T_cmb).sum(-1)


def with_densities(omega: ArrayLike, T_cmb: Any, *properties: Any) -> Neutrinos:
    """Species with these Omega h^2, and `Neutrinos`' other properties. Too little is no mass.

    A stored sweep is known by every bit of these masses, so this search must stay as it is.
    """
    omega = np.atleast_1d(np.asarray(omega, float))
    low, high = np.full_like(omega, 1e-9), np.full_like(omega, 1e6)
    for _ in range(50):
        middle = np.sqrt(low * high)
        heavy = densities(species(middle, *properties), T_cmb) > omega
        low, high = np.where(heavy, low, middle), np.where(heavy, middle, high)
    return species(np.where(low > 1e-9, low, 0 * omega), *properties)


def with_densities_quickly(omega: Any, T_cmb: float, T: float, degeneracies: Any) -> Neutrinos:
    """`with_densities` but for rounding, for species that have no chemical potential."""
    massless = massless_density(T_cmb) * degeneracies * (T / DECOUPLED) ** 4
    return species(mass_for(omega / massless) * T * T_cmb / KELVIN_PER_EV, T, degeneracies)


def as_fields(neutrinos: Neutrinos, loosely: bool = False) -> dict[str, Any]:
    """`m_nu` for one ordinary neutrino, where that keeps H(z) to 1e-5, and else `neutrinos`.

    `loosely`, CLASS's usual one is ordinary at any mass, which moves H(z) by 1e-4 at 1 eV.
    """
    if neutrinos.masses.shape[-1] == 1 and not neutrinos.chemical_potentials.any():
        mass, T, share = (
            x[..., 0] for x in (neutrinos.masses, neutrinos.temperatures, neutrinos.shares())
        )
        unusual = abs(share / SHARE - 1) + abs(T / TEMPERATURE - 1)
        error = unusual * np.clip(mass, 0.06, 0.15 if loosely else None)
        if not np.any((mass > PARAMETERS["m_nu"].high) | (error >= 3e-4)):
            return {"m_nu": mass if mass.ndim else float(mass)}
    if neutrinos.masses.ndim == 1:
        neutrinos = Neutrinos(*jax.tree.leaves(neutrinos))  # checks them
    return {"m_nu": 0.0, "neutrinos": neutrinos}


def camb_neutrinos(
    omega: float, massless: float, numbers: Sequence[float], degeneracies: Sequence[float] | None,
    fractions: Sequence[float], T_cmb: float, search: Callable[..., Neutrinos] = with_densities,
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
    return {"N_eff": N_eff} | as_fields(search(omegas, T_cmb, TEMPERATURE, shares / SHARE))
