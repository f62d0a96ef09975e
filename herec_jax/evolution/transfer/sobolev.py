"""The Sobolev model: each line on its own, in a steady state, with no frequency grid."""

import jax.numpy as jnp
from jaxtyping import Array

from ...tables.sobolev import Lines, SobolevTables
from .model import Answer, Constants, Distortion, Levels, Plasma, Transfer, Trials, each_trial


def sobolev_escape(depth: Array) -> Array:
    """(1 - exp(-tau)) / tau, with a series where the quotient would lose its derivative."""
    thin = depth < 1e-4
    safe = jnp.where(thin, 1.0, depth)
    return jnp.where(thin, 1 - depth / 2 + depth**2 / 6 - depth**3 / 24, -jnp.expm1(-safe) / safe)


class Sobolev(Transfer[SobolevTables]):
    def factors(self, constants: Constants) -> Lines:
        alpha, lines = constants.alpha, self.tables.lines
        scale = alpha**self.tables.alpha_power
        return Lines(
            rate=lines.rate * scale,
            strength=lines.strength * scale / alpha**3,
            free=lines.free * constants.two_photon * alpha**3,
        )

    def respond(
        self, now: None, factors: Lines, photons: Distortion, plasma: Plasma,
        emission: Trials[Levels],
    ) -> Answer:  # fmt: skip
        depth = plasma.scaled_nuclei * plasma.ground / plasma.scaled_hubble * factors.strength
        rate = sobolev_escape(depth) * factors.rate + factors.free
        nothing = Distortion(mean=jnp.zeros(0), rise=jnp.zeros(0))
        return Answer(
            rates=each_trial(lambda emitted: rate * emitted, emission),
            photons=Trials(expected=nothing, change=nothing),
        )
