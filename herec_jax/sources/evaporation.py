"""Black holes that evaporate."""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..cascade.products import Products
from ..copies import changed
from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter
from ..universe.source import Effect, Own, Source, Surroundings
from . import emission, hawking
from .age import Age
from .choice import check_choice
from .flow import dark_matter_energy

_SPREAD = 0.005  # of the final burst, over the lifetime
_TOO_HOT = (
    "lighter ones come to radiate quarks and gluons, which the cascade lacks, and need "
    'deposition="spot"'
)
_LIGHTEST_COOL = 7e14  # g


def _log_softplus(x: Array) -> Array:
    return jnp.where(x < -30, x, jnp.log(jax.nn.softplus(jnp.maximum(x, -30))))


class EvaporatingBlackHoles(Source):
    """Primordial black holes of one mass, with no spin (Stöcker et al. 2018, arXiv:1801.01871).

    A hole of mass M loses it as dM/dt = -5.34e25 F(M) (g / M)^2 g/s, and the power in a volume is
    fraction rho_cdm c^2 s(M) |dM/dt| / mass. F counts the particles that the hole is hot enough to
    radiate, and is 1 for photons and neutrinos. Quarks and gluons replace pions at a temperature of
    0.3 GeV. The share s is all but the neutrinos below that temperature, and 0.55 above it. A hole
    of 5e14 g lives for 12.6 Gyr, and one of 4e13 g until z = 400.

    The power diverges as (time left)^(-2/3) at the end of their life. So the time left eases into
    zero, and the power slows by the same factor as that clock: the burst is spread over 3% of
    1 + z, and its energy is unchanged.

    Attributes:
        fraction: Their share of the dark matter, before they lose any mass.
        mass: That with which they form, in g.
        deposition: With "spot" their power is absorbed at once. With "cascade" they radiate with
            greybody factors, and the particles are followed. That needs 7e14 g or more, so that
            they are still too cool for quarks and gluons today. In a universe so old that they
            are not, the solve is not `ok`.
    """

    name: ClassVar[str] = "evaporation"
    parameters: ClassVar[dict[str, Parameter]] = {
        "fraction": Parameter(0.0, 0.0, 1.0, "black holes' initial share of the dark matter"),
        "mass": Parameter(1e16, 1e10, 1e20, "black holes' initial mass, g"),
    }

    fraction: Any = parameters["fraction"].default
    mass: Any = parameters["mass"].default
    deposition: str = eqx.field(static=True, default="spot")

    def __check_init__(self) -> None:
        check_choice(self, "deposition", ("spot", "cascade"))

    def supported(self) -> dict[str, Parameter]:
        mass = self.parameters["mass"]
        cool = mass._replace(low=_LIGHTEST_COOL, meaning=f"{mass.meaning}; {_TOO_HOT}")
        return self.parameters | {"mass": cool if self.deposition == "cascade" else mass}

    def prepared(self, cosmology: Cosmology) -> Source:
        rates = emission if self.deposition == "cascade" else hawking
        return _Ageing(holes=self, lifetime=rates.lifetime(self.mass), age=Age.of(cosmology))

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        return self.prepared(cosmology).effect(cosmology, gas, own)

    def spectrum(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Products | None:
        return self.prepared(cosmology).spectrum(cosmology, gas, own)

    def per_strength(self) -> tuple[ArrayLike, Source]:
        return self.fraction, changed(self, fraction=1.0)


class _Ageing(Source):
    """The holes, with the age of one universe."""

    name: ClassVar[str] = EvaporatingBlackHoles.name
    parameters: ClassVar[dict[str, Parameter]] = {}
    is_steady: ClassVar[bool] = True  # holes that cascade outlive the universe

    holes: EvaporatingBlackHoles
    lifetime: Float[Array, ""]  # s
    age: Age

    def _loss(self, age: Array) -> Array:
        """The mass in g/s that can reach the gas, from one hole."""
        if self.holes.deposition == "cascade":
            return emission.power(self.lifetime - age)
        left = (1 - age / self.lifetime) / _SPREAD
        log_eased = jnp.log(_SPREAD * self.lifetime) + _log_softplus(left)
        return jnp.exp(hawking.log_power(log_eased) + jax.nn.log_sigmoid(left))

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        loss = self._loss(self.age.at(gas.z))
        energy = self.holes.fraction * dark_matter_energy(cosmology, gas.z)
        return Effect(injected=energy * loss / self.holes.mass)

    def spectrum(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Products | None:
        if self.holes.deposition == "spot":
            return None
        return emission.products(self.lifetime - self.age.at(gas.z))

    def per_strength(self) -> tuple[ArrayLike, Source]:
        fraction, holes = self.holes.per_strength()
        return fraction, changed(self, holes=holes)
