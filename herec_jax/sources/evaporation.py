"""Black holes that evaporate."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..universe import background
from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter
from ..universe.source import Effect, Own, Source, Surroundings
from . import hawking
from .flow import dark_matter_energy

_SPREAD = 0.005  # of the final burst, over the lifetime


def _log_softplus(x: Array) -> Array:
    return jnp.where(x < -30, x, jnp.log(jax.nn.softplus(jnp.maximum(x, -30))))


class EvaporatingBlackHoles(Source):
    """Primordial black holes of one mass, with no spin (Stöcker et al. 2018, arXiv:1801.01871).

    The power diverges as (time left)^(-2/3) at the end of their life. So the time left eases into
    zero, and the power slows by the same factor as that clock: the burst is spread over 3% of
    1 + z, and its energy is unchanged.

    Attributes:
        fraction: Their share of the dark matter, before they lose any mass.
        mass: That with which they form, in g.
    """

    name: ClassVar[str] = "evaporation"
    parameters: ClassVar[dict[str, Parameter]] = {
        "fraction": Parameter(0.0, 0.0, 1.0, "black holes' initial share of the dark matter"),
        "mass": Parameter(1e16, 1e10, 1e20, "black holes' initial mass, g"),
    }

    fraction: Any = parameters["fraction"].default
    mass: Any = parameters["mass"].default

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        lifetime = hawking.lifetime(self.mass)
        left = (1 - background.age(cosmology, gas.z) / lifetime) / _SPREAD
        log_eased = jnp.log(_SPREAD * lifetime) + _log_softplus(left)
        loss = jnp.exp(hawking.log_power(log_eased) + jax.nn.log_sigmoid(left))
        holes = self.fraction * dark_matter_energy(cosmology, gas.z)
        return Effect(injected=holes * loss / self.mass)
