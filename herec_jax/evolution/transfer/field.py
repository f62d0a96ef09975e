"""One implicit time step of the transfer equation, for either atom.

The field is f, the photon occupation number minus the blackbody's. docs/method.md has the
equations.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from herec_kernels import product, solve_each

from ... import constants as const
from ...tables.field import FieldTables, Instant, Table
from .model import (
    Answer,
    Constants,
    Distortion,
    Levels,
    Plasma,
    Scalar,
    Transfer,
    Trials,
    each_trial,
)

Cells = Float[Array, " cell"]

# Third-order backward differences: the new field's weight, and those of the three before it.
_NEW, _PAST = 11 / 6, (3.0, -3 / 2, 1 / 3)

# The kernel acts on the field extrapolated from two steps. Its gain and loss nearly cancel, and so
# do their errors. That is stable up to about this many scatterings per e-fold, which only the
# densest universes reach. Beyond, hydrogen's broad lines let it go over to diffusion. For helium
# that would be wrong, and the loss term of the excess turns implicit. Since that makes the field
# lag, it is only the three quarters that damp every mode.
_STIFF_SCATTERING, _IMPLICIT_SHARE = 1200.0, 0.75


class Factors(NamedTuple):
    """What the constants of nature do to the tables."""

    profile: Float[Array, "level cell"]
    diffusion: Cells  # with the factor that makes a rate a cell's diffusion
    per_state: Cells
    inverse_width: Cells
    free: Float[Table, " level"]
    alpha: Scalar


class Field(Transfer[FieldTables]):
    """Time-dependent transfer of all an atom's channels on one frequency grid."""

    def factors(self, constants: Constants) -> Factors:
        tables, alpha, two_photon = self.tables, constants.alpha, constants.two_photon
        cell, decay = alpha ** (3 * tables.wings), 1 + tables.decay * (two_photon - 1)
        return Factors(
            profile=alpha ** tables.alpha_power[:, None] * cell * decay,
            diffusion=alpha**2 * constants.m_e * cell / (tables.states * tables.width),
            per_state=1 / jnp.asarray(tables.states),
            inverse_width=1 / jnp.asarray(tables.width),
            free=tables.free * two_photon * alpha**3,
            alpha=alpha,
        )

    def respond(
        self, now: Instant, factors: Factors, photons: Distortion, plasma: Plasma,
        emission: Trials[Levels],
    ) -> Answer:  # fmt: skip
        tables, profile = self.tables, factors.profile * jnp.asarray(now.profile)
        per_e_fold = 1 / (plasma.scaled_hubble * factors.alpha**3)
        atoms = plasma.scaled_nuclei * per_e_fold

        def in_cells(levels: Levels | Table) -> Cells:
            return atoms * factors.per_state * product(jnp.asarray(levels), profile)

        absorption, emitted = in_cells(now.boltzmann), each_trial(in_cells, emission)

        scatterings = plasma.scaled_electrons * const.THOMSON * const.C / plasma.scaled_hubble
        stiff = tables.in_window * self._stiff_share(scatterings)
        as_diffusion = tables.fokker_planck + tables.stiff_diffuses * stiff
        doppler = scatterings * now.T * factors.alpha**2 / const.ELECTRON_ENERGY
        diffusion = plasma.ground * atoms * factors.diffusion * now.diffusion
        diffusion += doppler * as_diffusion * factors.inverse_width

        # The time derivative is a loss of the new field and a gain from the old ones.
        loss = _NEW * now.inverse_step
        loss += plasma.scaled_neutral_hydrogen * const.C * per_e_fold * tables.cross_section
        gain = now.inverse_step * photons.mean.combine(_PAST)
        gain_rise = now.inverse_step * photons.rise.combine(_PAST)
        if tables.kernel is not None:
            mean, rise = photons.mean.combine((2, -1)), photons.rise.combine((2, -1))
            gain += scatterings * (1 - as_diffusion) * self._scattered(tables.kernel, now, mean)
            implicit = scatterings * (stiff - as_diffusion)
            loss += implicit
            gain += implicit * mean
            gain_rise += implicit * rise

        # Emission follows the Wien spectrum across a cell, as absorption's mean over it assumes.
        means, rises = solve_each(
            diffusion=diffusion,
            drift=diffusion * now.dx,
            depth=plasma.ground * absorption * now.to_ratio + loss * tables.width,
            weight=jnp.asarray(tables.states),
            sources=Trials(expected=emitted.expected + gain * tables.width, change=emitted.change),
            tilts=Trials(
                expected=gain_rise * tables.width - now.dx * emitted.expected,
                change=-now.dx * emitted.change,
            ),
        )
        fields = each_trial(Distortion, Trials(*means), Trials(*rises))

        vacuum = product(profile, jnp.ones_like(diffusion)) + factors.free
        absorbers = plasma.ground * now.boltzmann

        def net_rate(levels: Levels, field: Distortion) -> Levels:
            return vacuum * levels - absorbers * product(profile, field.mean * now.to_ratio)

        return Answer(rates=each_trial(net_rate, emission, fields), photons=fields)

    def _stiff_share(self, scatterings: Array) -> Array:
        """Of the scatterings, which the extrapolated kernel is not trusted with."""
        stable = 1 / (1 + (scatterings / _STIFF_SCATTERING) ** 4)
        if self.tables.stiff_diffuses:
            return 1 - stable
        return _IMPLICIT_SHARE * (1 - jnp.sqrt(jnp.sqrt(stable)))

    def _scattered(self, kernel: Table, now: Instant, f: Cells) -> Cells:
        """(K - 1) f."""
        start, end = self.tables.window
        cold, hot = (f[start:end] @ kernel).reshape(2, -1)
        inside = now.kernel_weights[0] * cold + now.kernel_weights[1] * hot
        return jax.lax.dynamic_update_slice(jnp.zeros_like(f), inside, (start,))
