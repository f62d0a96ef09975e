"""The coefficients of the transfer equation, on one frequency grid and at each time."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import scattering_matrix

from .. import constants as const
from ..atoms.atom import Atom
from ..atoms.hydrogenic import ground_cross_section
from ..settings import Helium, Hydrogen
from .channels import Channels

Table = Array | np.ndarray  # built in NumPy, and then moved to the device

_KERNEL_REACH = {Helium: 0.012, Hydrogen: 0.04}  # in ln nu, beyond the lowest lines


def photon_states(energy: Any) -> Any:
    """8 pi nu^3 / c^3: states per cm^3 in a unit of ln nu, at an energy in K."""
    return 8 * np.pi * (energy * const.HERTZ_PER_KELVIN / const.C) ** 3


class Instant(NamedTuple):
    """The tables at one time."""

    T: Float[Table, ""]
    inverse_step: Float[Table, ""]  # steps per e-fold of the expansion
    profile: Float[Table, "level cell"]
    boltzmann: Float[Table, " level"]
    diffusion: Float[Table, " cell"]  # sum over lines of w (1 - p_d) A phi k T / m c^2
    to_ratio: Float[Table, " cell"]  # g / f: 1 over the cell mean of exp(-h nu / k T)
    dx: Float[Table, " cell"]  # the width of each cell in h nu / k T
    kernel_weights: Float[Table, " 2"]


class FieldTables(eqx.Module):
    """For the time-dependent transfer of all an atom's channels."""

    instants: Instant
    delay: Float[Table, "time level"]  # a channel emits N + delay * rate
    edges: Float[Table, " edge"]  # K
    energies: Float[Table, " cell"]  # in the middle of each, K
    width: Float[Table, " cell"]  # in ln nu
    states: Float[Table, " cell"]
    cross_section: Float[Table, " cell"]  # of H I, cm^2
    free: Float[Table, " level"]
    alpha_power: Float[Table, " level"]
    wings: Float[Table, " cell"]
    decay: Float[Table, "level cell"]  # 1 where the profile is the first level's two-photon decay
    kernel: Float[Table, "window both_windows"] | None  # K - 1 at two temperatures, transposed
    in_window: Float[Table, " cell"]
    window: tuple[int, int] = eqx.field(static=True)
    fokker_planck: bool = eqx.field(static=True)
    stiff_diffuses: bool = eqx.field(static=True)


class _Kernel(NamedTuple):
    matrices: np.ndarray | None  # of scattering, at two temperatures
    window: tuple[int, int]  # the cells that they cover
    weights: Float[np.ndarray, "time 2"]


def _kernel(
    atom: Atom, edges: np.ndarray, lines: np.ndarray, options: Helium | Hydrogen
) -> _Kernel:
    if options.electron_scattering not in ("kernel", "doppler"):
        return _Kernel(matrices=None, window=(0, 0), weights=np.zeros((atom.T.size, 2)))
    start, end = 0, edges.size - 1
    if options.kernel_range == "lowest":
        shell, energy = atom.column("n")[lines], atom.column("energy")[lines]
        lowest = energy[shell == shell.min()]
        reach = _KERNEL_REACH[type(options)]
        start, end = np.searchsorted(
            edges, [lowest.min() * (1 - reach), lowest.max() * (1 + reach)]
        )
        end = min(end, edges.size - 1)
    cold, hot = atom.element.ionization / np.array([54.0, 40.0])  # where either atom recombines
    recoil = options.electron_scattering == "kernel"
    matrices = [
        scattering_matrix(edges[start : end + 1] / T, T / const.ELECTRON_ENERGY, recoil)
        for T in (cold, hot)
    ]
    share = (atom.T - cold) / (hot - cold)
    return _Kernel(
        matrices=np.vstack(matrices).T.copy(),
        window=(int(start), int(end)),
        weights=np.stack([1 - share, share], axis=1),
    )


def build_field(
    atom: Atom, channels: Channels, step: Float[np.ndarray, " time"], options: Helium | Hydrogen
) -> FieldTables:
    """The tables of the transfer equation at the atom's temperatures, `step` apart in ln a."""
    edges, T = channels.edges, atom.T[:, None]
    width, centres = np.diff(np.log(edges)), np.sqrt(edges[1:] * edges[:-1])
    dx = np.diff(edges) / T
    kernel = _kernel(atom, edges, channels.is_line, options)
    cross_section = np.zeros_like(centres)
    if isinstance(options, Helium) and options.continuum_absorption:
        ionizing = centres > const.H_IONIZATION
        cross_section[ionizing] = ground_cross_section(centres[ionizing] / const.H_IONIZATION)
    decay = np.zeros(channels.profile.shape[1:])
    decay[0] = centres < atom.levels[0].energy
    recoil_share = options.line_scattering * atom.doppler_width()[:, None] ** 2 / 2
    return FieldTables(
        instants=Instant(
            T=atom.T,
            inverse_step=1 / step,
            profile=channels.profile.astype(np.float32),  # the largest table, read at each step
            boltzmann=atom.boltzmann(),
            diffusion=recoil_share * channels.scattering / width,
            to_ratio=np.exp(edges[:-1] / T) * dx / -np.expm1(-dx),
            dx=dx,
            kernel_weights=kernel.weights,
        ),
        delay=channels.is_line / atom.rates.out,
        edges=edges,
        energies=centres,
        width=width,
        states=photon_states(centres),
        cross_section=cross_section,
        free=channels.free,
        alpha_power=1.0 * atom.column("alpha_power") * channels.is_line,
        wings=channels.wings,
        decay=decay,
        kernel=kernel.matrices,
        in_window=1.0 * np.isin(np.arange(width.size), range(*kernel.window)),
        window=kernel.window,
        fokker_planck=options.electron_scattering == "fokker-planck",
        stiff_diffuses=isinstance(options, Hydrogen),
    )
