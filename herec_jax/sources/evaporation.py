"""Black holes that evaporate."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import hermite

from .. import constants as const
from ..universe import background
from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter
from ..universe.source import Effect, Own, Source, Surroundings
from . import hawking
from .flow import dark_matter_energy

_SPREAD = 0.005  # of the final burst, over the lifetime
_STRETCH = np.linspace(0, 20, 101)  # ln(1 + z)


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

    def prepared(self, cosmology: Cosmology) -> Source:
        z, lifetime = np.expm1(_STRETCH), hawking.lifetime(self.mass)
        age, hubble = background.age(cosmology, z), const.KM_S_MPC * background.hubble(cosmology, z)
        return _Ageing(
            holes=self, lifetime=lifetime, log_age=jnp.log(age), slopes=-1 / (hubble * age)
        )

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        return self.prepared(cosmology).effect(cosmology, gas, own)


class _Ageing(Source):
    """The holes, with the age of one universe at each of `_STRETCH`."""

    name: ClassVar[str] = EvaporatingBlackHoles.name
    parameters: ClassVar[dict[str, Parameter]] = {}

    holes: EvaporatingBlackHoles
    lifetime: Float[Array, ""]  # s
    log_age: Float[Array, " node"]
    slopes: Float[Array, " node"]

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        age = jnp.exp(hermite(jnp.log1p(gas.z), _STRETCH, self.log_age, self.slopes))
        left = (1 - age / self.lifetime) / _SPREAD
        log_eased = jnp.log(_SPREAD * self.lifetime) + _log_softplus(left)
        loss = jnp.exp(hawking.log_power(log_eased) + jax.nn.log_sigmoid(left))
        energy = self.holes.fraction * dark_matter_energy(cosmology, gas.z)
        return Effect(injected=energy * loss / self.holes.mass)
