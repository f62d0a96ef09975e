"""Universes that are smooth, but so far from ours that the grids were not laid out for them."""

import jax.numpy as jnp

from ..atoms.tables import classical_case_b
from ..constants import H_IONIZATION, KELVIN_PER_EV
from ..copies import changed
from ..correction.variables import TIMES, annihilation_energy
from ..evolution.gas import Gas
from ..evolution.stiff import constant
from ..plan import Plan
from ..universe import background
from .faults import Fault, worst

_MOST_ENERGY = 1450.0  # eV, for steps of resolution 1; more makes the transfer unstable
_MOST_IONIZED = 0.06  # by annihilation; in such thin gas the steps also miss the onset of its heat
# ln of H over that of matter and radiation alone.
_COARSE_RANGE, _PLAIN_RANGE = (-1.0, 1.5), (-2.5, 4.0)


def with_bearable_annihilation(gas: Gas, plan: Plan) -> tuple[Gas, Fault]:
    """It is left out if it is too strong for a solve with no source, which might give NaN.

    A third of its energy ionizes, and keeps the gas as ionized as recombination allows.
    """
    energy, z = annihilation_energy(constant(gas))
    now = constant(gas).at(z)
    recombinations = classical_case_b(now.scaled_T) * now.scaled_density / now.scaled_hubble
    ionized = jnp.sqrt(energy * KELVIN_PER_EV / (3 * H_IONIZATION * recombinations))
    stable = _MOST_ENERGY * plan.fineness.hydrogen_steps
    fault = Fault(size=jnp.maximum(energy / stable, ionized / _MOST_IONIZED), z=z)
    p_ann = jnp.where(fault.size < 1, gas.cosmology.p_ann, 0.0)
    return changed(gas, cosmology=changed(gas.cosmology, p_ann=p_ann)), fault


def strange_expansion(gas: Gas, plan: Plan) -> Fault:
    """While hydrogen and helium recombine, by early dark energy or in a user's H(z)."""
    gas, (slowest, fastest) = constant(gas), _COARSE_RANGE if plan.correction else _PLAIN_RANGE
    z = gas.redshift(TIMES)
    usual = 100 * jnp.sqrt(background.matter_and_radiation(gas.cosmology, z))
    excess = jnp.log(background.hubble(gas.cosmology, z) / usual)
    return worst(jnp.maximum(excess / slowest, excess / fastest), z)
