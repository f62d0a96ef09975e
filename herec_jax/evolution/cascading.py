"""The cascade of each source that names its particles, in gas whose course is known roughly.

That course is the *guide*. It sets how opaque the gas is, and what a source that depends on the gas
injected earlier. Each round follows the gas in the cascade of the round before.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, Float

from herec_kernels import varying_like

from ..cascade.lines import in_cells
from ..cascade.products import Products
from ..cascade.supply import Supply, supply
from ..cascade.tables import Tables
from ..cascade.transport import Medium
from ..tables.stages import Stages
from ..universe.injection import Sources
from ..universe.source import Own, Surroundings
from .deposit import surroundings
from .gas import Epoch, Gas
from .heated import HeatedGas, Unknowns
from .saha import saha_logit
from .stiff import Course
from .track import Track

Tree = TypeVar("Tree")
Guide = Float[Array, "sample unknown"]  # of `Unknowns`

_FEW_SAMPLES, _MANY_SAMPLES = 6, 64  # in each step; the many are as close as a user's steps
_FROZEN_OUT, _DECOUPLING = 3e-4, 350.0  # x_e, and T_gamma in K, for a first guide


class Injection(NamedTuple):
    """What one source injects, but for the factor of its `strength`."""

    strength: Float[Array, ""]
    samples: Float[Array, "step sample"]  # eV for each nucleus
    gas: Surroundings  # in each step, at the mean time of those
    own: Float[Array, "step own"]
    spectrum: Callable[[Surroundings, Own], Products]

    def each_step(self, of: Callable[[Products], Tree]) -> Tree:
        """It is worked out only once if the spectrum is always the same."""
        return jax.vmap(lambda gas, own: of(self.spectrum(gas, own)))(self.gas, self.own)


def count_rounds(stages: Stages, sources: Sources) -> int:
    """Finer steps ask for more, and so does a source that feels the gas."""
    return math.ceil(stages.fineness.hydrogen_steps) + (not sources.are_steady)


class Cascades(eqx.Module):
    """All that the rounds share."""

    tables: Tables
    gas: Gas
    sources: Sources
    epochs: Epoch  # at even samples of each step
    rounds: int = eqx.field(static=True)  # before the transfer, and again after it

    @classmethod
    def of(
        cls, stages: Stages, gas: Gas, sources: Sources, helium: Track, is_first: bool
    ) -> "Cascades":
        """Before the transfer the rough tables will do, unless there is more than one round."""
        if gas.cosmology.efficiency is not None:
            raise ValueError(
                "efficiency says how energy is deposited, and so does the cascade of a source that "
                "names its particles: give one or the other"
            )
        assert stages.cascade is not None
        finer, rounds = math.ceil(stages.fineness.hydrogen_steps), count_rounds(stages, sources)
        tables = stages.cascade.rough if is_first and rounds == 1 else stages.cascade.fine
        count = _FEW_SAMPLES if sources.are_steady else finer * _MANY_SAMPLES
        within = np.exp(tables.grid.step * (0.5 - (np.arange(count) + 0.5) / count))
        epochs = gas.at_temperature(np.outer(tables.grid.T, within).ravel())
        ionized = sigmoid(helium.at(stages.fineness.helium_clock.time, epochs.time))
        return cls(
            tables=tables,
            gas=gas,
            sources=sources,
            epochs=epochs._replace(primordial_helium=ionized),
            rounds=rounds,
        )

    @property
    def span(self) -> float:
        """Of a sample, in ln a."""
        return self.tables.grid.step * len(self.tables.grid.T) / len(self.epochs.z)

    def _by_step(self, values: Array) -> Array:
        steps = len(self.tables.grid.T)
        return values.reshape(steps, len(values) // steps, *values.shape[1:])

    def first_guide(self) -> Guide:
        """Equilibrium until the usual freeze-out, with each source as it starts."""
        now, zero = self.epochs, jnp.zeros_like(self.epochs.z)
        log_saha = jnp.logaddexp(now.log_hydrogen_saha, 2 * np.log(_FROZEN_OUT))
        y = Unknowns(
            logit=saha_logit(log_saha, 1.0, self.gas.helium * now.primordial_helium),
            log_ratio=-jnp.logaddexp(0.0, now.time + np.log(_DECOUPLING)),
            ionized_helium=zero,
            bare_helium=zero,
            own=zero,
        )
        first = jax.tree.map(lambda x: x[0], self.surroundings(y))
        own = jnp.tile(self.sources.start(self.gas.cosmology, first), (len(zero), 1))
        return jax.vmap(Unknowns.vector)(y._replace(own=own))

    def guide(self, course: Course) -> Guide:
        is_early = self.epochs.time < course.time[0]
        return jnp.where(is_early[:, None], self.first_guide(), course.at(self.epochs.time))

    def surroundings(self, y: Unknowns) -> Surroundings:
        ions = y.ions(self.gas.helium, self.epochs.primordial_helium)
        gas = surroundings(self.gas.cosmology, self.epochs, ions.electrons, ions.HI, y.log_ratio)
        return Surroundings(*jnp.broadcast_arrays(*gas))

    def medium(self, guide: Guide) -> Medium:
        ions = Unknowns.of(guide).ions(self.gas.helium, self.epochs.primordial_helium)
        ions = {name: self._by_step(jnp.abs(x)).mean(1) for name, x in ions._asdict().items()}
        logs = self._by_step(jnp.log(jnp.stack([self.epochs.hubble, self.epochs.n_H], 1)))
        hubble, n_H = jnp.exp(logs.mean(1)).T
        return Medium(hubble=hubble, n_H=n_H, **ions)

    def injection(self, guide: Guide, index: int) -> Injection:
        cosmology, y = self.gas.cosmology, Unknowns.of(guide)
        strength, source = self.sources.each[index].per_strength()
        gas, own = self.surroundings(y), self.sources.split(y.own)[index]
        power = jax.vmap(lambda gas, own: source.effect(cosmology, gas, own).injected)(gas, own)
        samples = self._by_step(jnp.divide(power * self.span, gas.n_H * gas.hubble))
        weights = jnp.abs(samples) + 1e-30 * samples.max() + 1e-80
        mean = partial(jnp.einsum, "sk,sk...->s...", weights / weights.sum(1, keepdims=True))
        gas, own = jax.tree.map(lambda x: mean(self._by_step(x)), (gas, own))
        spectrum = partial(cast(Callable[..., Products], source.spectrum), cosmology)
        return Injection(jnp.asarray(strength, float), samples, gas, own, spectrum)

    def supplies(self, guide: Guide) -> dict[int, Supply]:
        def of(injection: Injection) -> Supply:
            grid = self.tables.grid
            spectrum = injection.each_step(partial(in_cells, self.tables))
            amount = injection.samples.sum(1) * (grid.earliest > grid.T)
            return supply(self.tables, self.medium(guide), spectrum, amount, injection.strength)

        return {index: of(self.injection(guide, index)) for index in self.sources.cascading}

    def supplied(self, equations: HeatedGas, supplies: dict[int, Supply]) -> HeatedGas:
        return replace(equations, sources=replace(self.sources, supplies=supplies))


class Round(NamedTuple):
    guide: Guide
    supplies: dict[int, Supply]  # in that guide
    course: Course  # with those supplies


def last_round(
    cascades: Cascades, equations: HeatedGas, follow: Callable[[HeatedGas], Course], guide: Guide
) -> Round:
    def once(guide: Guide, _: None) -> tuple[Guide, Round]:
        supplies = cascades.supplies(guide)
        course = follow(cascades.supplied(equations, supplies))
        return cascades.guide(course), Round(guide=guide, supplies=supplies, course=course)

    if cascades.rounds == 1:
        return once(guide, None)[1]
    rounds = jax.lax.scan(once, varying_like(guide, equations), length=cascades.rounds)[1]
    return jax.tree.map(lambda x: x[-1], rounds)
