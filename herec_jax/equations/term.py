"""The rate equations as a plain diffrax term, to which users add physics of their own."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from .. import constants as const
from ..checks import checked_evolution
from ..checks.faults import Faults
from ..checks.remedies import until_ok
from ..compilation import compiled, is_traced
from ..evolution.gas import Gas
from ..evolution.heated import Unknowns
from ..evolution.saha import saha_logit
from ..plan import Plan
from ..settings import Settings
from ..tables.clock import START
from ..tables.stages import Stages
from ..universe import background, validity
from ..universe.arrays import one_cosmology
from ..universe.cosmology import Cosmology
from .vector_field import Vector, VectorField, vector_field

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
    y0: Vector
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

    def x_e(self, t: ArrayLike, y: Vector) -> Array:
        """Free electrons per hydrogen nucleus."""
        return jnp.where(self.ok, sum(self.rates.ions(y)), jnp.nan)

    def T_m(self, t: ArrayLike, y: Vector) -> Array:
        """Matter temperature in K."""
        T_m = self.rates.gas.cosmology.T_cmb * (1 + self.redshift(t)) * jnp.exp(y[..., 2])
        return jnp.where(self.ok, T_m, jnp.nan)

    def source(
        self, t: ArrayLike, y: Vector, *, x_HII: ArrayLike = 0.0, x_HeII: ArrayLike = 0.0,
        T_m: ArrayLike = 0.0,
    ) -> Vector:  # fmt: skip
        """The term to add to dy/dt, for these further changes per second."""
        changes = (-jnp.asarray(x_HII) * jnp.exp(y[0]), -jnp.asarray(x_HeII), T_m / self.T_m(t, y))
        return jnp.stack(changes) * self.seconds(t)


@compiled
def _equations(
    cosmology: Cosmology, plan: Plan, tables: Stages
) -> tuple[RateEquations, Faults, Array]:
    cosmology, good = validity.sanitize(cosmology)
    gas = Gas(cosmology, jnp.ones(()))
    solution, faults = checked_evolution(gas, plan, tables)
    first = jax.tree.map(lambda x: x[START - 1], gas.on(tables.helium.clock))
    helium = solution.tracks.helium.value[0]
    hydrogen = saha_logit(first.log_hydrogen_saha, 1.0, gas.helium * jax.nn.sigmoid(helium))
    y0 = jnp.stack([jax.nn.softplus(-hydrogen), gas.helium * jax.nn.sigmoid(-helium), 0.0])
    good &= (cosmology.clumping == 0) & (cosmology.delta_2 == 1) & (cosmology.zones is None)
    good &= jnp.isfinite(solution.tracks.hydrogen.value).all()
    faults, bare = faults._replace(spike=None), jnp.zeros(())  # the user's steps resolve a spike
    if (late := solution.late) is not None:
        if any(late.equations.sources.sizes):
            raise ValueError("rate_equations cannot carry a source's own unknowns: use solve")
        bare = gas.helium * Unknowns.of(late.course.value).bare_helium.max()
    good &= faults.are_small & (bare < _MOST_BARE_HELIUM)
    rates = vector_field(tables, gas, solution)
    return RateEquations(rates=rates, t0=-first.z, y0=y0, ok=good), faults, bare


def _attempt(cosmology: Cosmology, plan: Plan) -> tuple[RateEquations, Array, Faults]:
    equations, faults, bare = _equations(cosmology, plan, plan.tables())
    if not is_traced((cosmology, bare)) and not equations.ok:
        validity.explain(cosmology)
        if plan.has_zones:
            raise ValueError("rate_equations needs clumping = 0, delta_2 = 1 and no zones")
        if bare >= _MOST_BARE_HELIUM and faults.are_small:
            raise ValueError("the source makes He III, which rate_equations lacks: use solve")
    return equations, equations.ok, faults


def rate_equations(cosmology: Cosmology, settings: Settings = Settings()) -> RateEquations:
    """The equations of helium, hydrogen and T_m, for any diffrax solver of stiff problems.

    The transfer is solved once, for this cosmology, and its effect on the rates is kept as a
    function of time. The rest follows the state. Clumped gas has no one state, and is refused.
    """
    return until_ok(_attempt, one_cosmology(cosmology), settings, corrected=False)
