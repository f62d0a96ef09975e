"""One implicit time step of the transfer equation, for either atom.

The field is f, the photon occupation number minus the blackbody's. docs/method.md has the
equations.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import scattering_matrix, solve_cells

from .. import constants as const
from ..atoms.atom import Atom
from ..atoms.hydrogenic import ground_cross_section
from ..settings import Helium, Hydrogen
from .channels import Channels
from .radiation import Constants, Fields, Photons, Plasma, Radiation, Scalar, Trial, photon_states

_BDF3 = (11 / 6, 3.0, -3 / 2, 1 / 3)  # the new field's weight, then those of the three before it
_KERNEL_REACH = 0.007  # in ln nu beyond the lowest lines: five widths of the kernel
_STIFF_SCATTERING = 1000.0  # scatterings per e-fold beyond which their loss term turns implicit


class Instant(NamedTuple):
    """The tables at one time."""

    T: Float[ArrayLike, ""]
    inverse_step: Float[ArrayLike, ""]  # steps per e-fold of the expansion
    profile: Float[ArrayLike, "level cell"]
    boltzmann: Float[ArrayLike, " level"]
    diffusion: Float[ArrayLike, " cell"]  # sum over lines of w (1 - p_d) A phi k T / m c^2
    to_ratio: Float[ArrayLike, " cell"]  # g / f: 1 over the cell mean of exp(-h nu / k T)
    kernel_weights: Float[ArrayLike, " 2"]


class Scales(NamedTuple):
    profile: Float[Array, "level cell"]
    free: Float[Array, " level"]
    diffusion: Float[Array, " cell"]
    alpha: Scalar


class Field(Radiation):
    """Time-dependent transfer of all an atom's channels on one frequency grid."""

    instants: Instant
    delay: Float[Array, "time level"]
    edges: Float[Array, " edge"]  # K
    width: Float[Array, " cell"]  # in ln nu
    states: Float[Array, " cell"]
    cross_section: Float[Array, " cell"]  # of H I, cm^2
    free: Float[Array, " level"]
    profile_power: Float[Array, "level cell"]
    diffusion_power: Float[Array, " cell"]
    first_decay: Float[Array, "level cell"]  # 1 where the first level decays by two photons
    kernel: Float[Array, "2 window window"] | None  # K - 1 at two temperatures
    window: tuple[int, int] = eqx.field(static=True)
    fokker_planck: bool = eqx.field(static=True)

    def scales(self, constants: Constants) -> Scales:
        alpha, m_e, two_photon = constants
        profile = jnp.exp(jnp.log(alpha) * self.profile_power)
        return Scales(
            profile * (1 + (two_photon - 1) * self.first_decay),
            self.free * two_photon * alpha**3,
            jnp.exp(jnp.log(alpha) * (self.diffusion_power + 2)) * m_e,
            alpha,
        )

    def empty(self) -> Photons:
        return jnp.zeros((len(_BDF3) - 1, 2, self.width.size))

    def energies(self) -> Float[Array, " cell"]:
        return jnp.sqrt(self.edges[1:] * self.edges[:-1])

    def respond(
        self, now: Instant, scales: Scales, photons: Photons, plasma: Plasma, trial: Trial
    ) -> tuple[Trial, Fields]:
        profile = now.profile * scales.profile
        absorbers = plasma.ground * now.boltzmann
        per_e_fold = 1 / (plasma.hubble * scales.alpha**3)
        coupling = plasma.nuclei * per_e_fold / self.states
        *emission, absorption = coupling * (jnp.vstack([trial, absorbers]) @ profile)

        scatterings = plasma.electrons * const.THOMSON * const.C / plasma.hubble
        diffusion = plasma.ground * coupling * now.diffusion * scales.diffusion
        if self.fokker_planck:
            diffusion += scatterings * now.T * scales.alpha**2 / const.ELECTRON_ENERGY

        # The time derivative is a loss of the new field and a gain from the old ones.
        loss = _BDF3[0] * now.inverse_step
        gain = now.inverse_step * sum(c * old for c, old in zip(_BDF3[1:], photons, strict=True))
        loss += plasma.neutral_hydrogen * self.cross_section * const.C * per_e_fold
        if self.kernel is not None:
            kernel_loss, kernel_gain = self._scatter(now, photons, scatterings)
            loss, gain = loss + kernel_loss, gain + kernel_gain

        # Emission follows the Wien spectrum across a cell, as absorption's mean over it assumes.
        dx = jnp.diff(self.edges) / now.T
        mean, rise = solve_cells(
            diffusion=diffusion / self.width,
            drift=diffusion / self.width * dx,
            depth=loss * self.width + absorption * now.to_ratio,
            weight=self.states,
            source=jnp.stack([emission[0] + gain[0] * self.width, emission[1]]),
            tilt=jnp.stack([-dx * emission[0] + gain[1] * self.width, -dx * emission[1]]),
        )
        *seen, total = jnp.vstack([mean * now.to_ratio, jnp.ones_like(dx)]) @ profile.T
        rates = (total + scales.free) * trial - absorbers * jnp.stack(seen)
        return rates, jnp.stack([mean, rise], axis=1)

    def _scatter(
        self, now: Instant, photons: Photons, scatterings: Scalar
    ) -> tuple[Float[Array, " cell"], Float[Array, "2 cell"]]:
        """Electron scattering by the kernel, which acts on the field extrapolated from two steps.

        Gain and loss nearly cancel, and so do their errors if both use the extrapolation. That
        is stable until scattering outruns the redshift across the kernel's width.
        """
        assert self.kernel is not None
        start, end = self.window
        outside = (start, self.width.size - end)
        expected = 2 * photons[0, :, start:end] - photons[1, :, start:end]
        change = now.kernel_weights @ (self.kernel @ expected[0])
        implicit = scatterings**3 / (scatterings**2 + _STIFF_SCATTERING**2)
        gain = implicit * expected + jnp.stack([scatterings * change, jnp.zeros_like(change)])
        return jnp.pad(jnp.full(end - start, implicit), outside), jnp.pad(gain, ((0, 0), outside))


def _kernel(
    atom: Atom, edges: np.ndarray, lines: np.ndarray, options: Helium | Hydrogen
) -> tuple[np.ndarray | None, tuple[int, int], np.ndarray]:
    """Scattering matrices at two temperatures, the cells they cover, and their weights in time."""
    if options.electron_scattering not in ("kernel", "doppler"):
        return None, (0, 0), np.zeros((atom.T.size, 2))
    start, end = 0, edges.size - 1
    if options.kernel_range == "lowest":
        shell, energy = atom.column("n")[lines], atom.column("energy")[lines]
        lowest = energy[shell == shell.min()]
        reach = lowest.min() * (1 - _KERNEL_REACH), lowest.max() * (1 + _KERNEL_REACH)
        start, end = np.searchsorted(edges, reach)
    cold, hot = atom.element.ionization / np.array([54.0, 40.0])  # where either atom recombines
    recoil = options.electron_scattering == "kernel"
    matrices = [
        scattering_matrix(edges[start : end + 1] / T, T / const.ELECTRON_ENERGY, recoil)
        for T in (cold, hot)
    ]
    share = (atom.T - cold) / (hot - cold)
    return np.array(matrices), (int(start), int(end)), np.stack([1 - share, share], axis=1)


def build_field(
    atom: Atom, channels: Channels, step: Float[np.ndarray, " time"], options: Helium | Hydrogen
) -> Field:
    """The tables of the transfer equation at the atom's temperatures, `step` apart in ln a."""
    edges, T = channels.edges, atom.T[:, None]
    width, centres = np.diff(np.log(edges)), np.sqrt(edges[1:] * edges[:-1])
    dx = np.diff(edges) / T
    kernel, window, kernel_weights = _kernel(atom, edges, channels.is_line, options)
    cross_section = np.zeros_like(centres)
    if isinstance(options, Helium) and options.continuum_absorption:
        ionizing = centres > const.H_IONIZATION
        cross_section[ionizing] = ground_cross_section(centres[ionizing] / const.H_IONIZATION)
    recoil_share = options.line_scattering * atom.doppler_width()[:, None] ** 2 / 2
    first_level = np.arange(len(atom.levels))[:, None] == 0
    return Field(
        instants=Instant(
            T=atom.T,
            inverse_step=1 / step,
            profile=channels.profile,
            boltzmann=atom.boltzmann(),
            diffusion=recoil_share * channels.scattering / width,
            to_ratio=np.exp(edges[:-1] / T) * dx / -np.expm1(-dx),
            kernel_weights=kernel_weights,
        ),
        delay=channels.is_line / atom.rates.out,
        edges=edges,
        width=width,
        states=photon_states(centres),
        cross_section=cross_section,
        free=channels.free,
        profile_power=channels.profile_power,
        diffusion_power=channels.scattering_power,
        first_decay=1.0 * (first_level & (centres < atom.levels[0].energy)),
        kernel=kernel,
        window=window,
        fokker_planck=options.electron_scattering == "fokker-planck",
    )
