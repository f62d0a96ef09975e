"""The rate equations as a plain diffrax term, to which users add physics of their own."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from .. import constants as const
from ..compilation import compiled, is_traced
from ..evolution import heated
from ..evolution.evolve import evolve
from ..evolution.gas import Gas
from ..evolution.saha import saha_logit
from ..results.sources import Faults, faults
from ..settings import Settings
from ..solve import is_uniform, one_cosmology
from ..tables.clock import START
from ..tables.stages import Stages, stages
from ..universe import background, validity
from ..universe.cosmology import Cosmology
from .vector_field import Unknowns, VectorField, vector_field

_MOST_BARE_HELIUM = 1e-3  # per hydrogen nucleus


class RateEquations(eqx.Module):
    """dy/dt for y = (-ln x_HII, x_HeI, ln(T_m / T_gamma)) and t = -z. They are stiff.

    Attributes:
        rates: The vector field `rates(t, y, args)`.
        t0: A time before helium recombines, and after He III has gone.
        y0: The state then.
        ok: False if the cosmology was out of range. `x_e` and `T_m` are then NaN.
    """

    rates: VectorField
    t0: Float[Array, ""]
    y0: Unknowns
    ok: Bool[Array, ""]

    @property
    def term(self) -> Any:
        """The `diffrax.ODETerm`."""
        import diffrax  # here, since it takes longer to import than all the rest of the package

        return diffrax.ODETerm(self.rates)

    @property
    def t1(self) -> Float[Array, ""]:
        """Today."""
        return jnp.zeros(())

    def time(self, z: ArrayLike) -> Array:
        """t at redshift z."""
        return -jnp.asarray(validity.redshifts(z))

    def redshift(self, t: ArrayLike) -> Array:
        """z at time t."""
        return -jnp.asarray(t)

    def seconds(self, t: ArrayLike) -> Array:
        """In a unit of t: multiply a rate per second by this to add it to the equations."""
        z = self.redshift(t)
        return 1 / (const.KM_S_MPC * background.hubble(self.rates.gas.cosmology, z) * (1 + z))

    def x_e(self, t: ArrayLike, y: Unknowns) -> Array:
        """Free electrons per hydrogen nucleus."""
        return jnp.where(self.ok, sum(self.rates.ions(y)), jnp.nan)

    def T_m(self, t: ArrayLike, y: Unknowns) -> Array:
        """Matter temperature in K."""
        T_m = self.rates.gas.cosmology.T_cmb * (1 + self.redshift(t)) * jnp.exp(y[..., 2])
        return jnp.where(self.ok, T_m, jnp.nan)

    def source(
        self, t: ArrayLike, y: Unknowns, *, x_HII: ArrayLike = 0.0, x_HeII: ArrayLike = 0.0,
        T_m: ArrayLike = 0.0,
    ) -> Unknowns:  # fmt: skip
        """The term to add to dy/dt, for these further changes per second."""
        changes = (-jnp.asarray(x_HII) * jnp.exp(y[0]), -jnp.asarray(x_HeII), T_m / self.T_m(t, y))
        return jnp.stack(changes) * self.seconds(t)


@compiled
def _equations(cosmology: Cosmology, tables: Stages) -> tuple[RateEquations, Faults | None, Array]:
    cosmology, good = validity.sanitize(cosmology)
    gas = Gas(cosmology, jnp.ones(()))
    solution = evolve(tables, gas)
    first = jax.tree.map(lambda x: x[START - 1], gas.on(tables.helium.clock))
    helium = solution.tracks.helium.value[0]
    hydrogen = saha_logit(first.log_hydrogen_saha, 1.0, gas.helium * jax.nn.sigmoid(helium))
    y0 = jnp.stack([jax.nn.softplus(-hydrogen), gas.helium * jax.nn.sigmoid(-helium), 0.0])
    good &= (cosmology.clumping == 0) & (cosmology.delta_2 == 1) & (cosmology.zones is None)
    good &= jnp.isfinite(solution.tracks.hydrogen.value).all()
    found, bare = None, jnp.zeros(())
    if (late := solution.late) is not None:
        if any(late.equations.sources.sizes):
            raise ValueError("rate_equations cannot carry a source's own unknowns: use solve")
        found = faults(late, gas)  # but a spike is for the user's own steps to resolve
        found = found._replace(spike=found.spike._replace(size=jnp.zeros(())))
        bare = gas.helium * heated.Unknowns.of(late.course.value).bare_helium.max()
        good &= found.are_small & (bare < _MOST_BARE_HELIUM)
    rates = vector_field(tables, gas, solution)
    return RateEquations(rates=rates, t0=-first.z, y0=y0, ok=good), found, bare


def rate_equations(cosmology: Cosmology, settings: Settings = Settings()) -> RateEquations:
    """The equations of helium, hydrogen and T_m, for any diffrax solver of stiff problems.

    The transfer is solved once, for this cosmology, and its effect on the rates is kept as a
    function of time. The rest follows the state. Clumped gas has no one state, and is refused.
    """
    cosmology = one_cosmology(cosmology)
    equations, found, bare = _equations(cosmology, stages(settings))
    if not is_traced((cosmology, equations.ok)) and not equations.ok:
        validity.explain(cosmology)
        if not is_uniform(cosmology):
            raise ValueError(
                "rate_equations needs clumping = 0, delta_2 = 1 and no zones: it has one"
            )
        if found is not None:
            found.explain()
        if bare >= _MOST_BARE_HELIUM:
            raise ValueError("the source makes He III, which rate_equations lacks: use solve")
    return equations
