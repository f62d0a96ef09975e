"""Whether annihilation leaves the gas cool enough for a solve that has no source."""

import jax.numpy as jnp

from ..copies import changed
from ..correction.variables import annihilation_energy
from ..evolution.gas import Gas
from ..evolution.stiff import constant
from .faults import Fault, Faults

_MOST_ENERGY = 800.0  # eV


def kept_cool(gas: Gas) -> tuple[Gas, Faults]:
    """Without its annihilation if that is too strong, since the steps might then give NaN."""
    energy, z = annihilation_energy(constant(gas))
    fault = Fault(size=energy / _MOST_ENERGY, z=z)
    p_ann = jnp.where(fault.size < 1, gas.cosmology.p_ann, 0.0)
    return changed(gas, cosmology=changed(gas.cosmology, p_ann=p_ann)), Faults(annihilation=fault)
