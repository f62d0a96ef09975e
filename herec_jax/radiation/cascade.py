"""The lines and continua of the excited levels, as they reach us.

The levels are a linear network (Ali-Haimoud 2013). Each net decay to the ground state draws a
current through it from the continuum, whose spectrum depends on temperature alone. One more
spectrum is tabulated for electrons that are cooler than the photons.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from ..atoms import tables
from ..atoms.levels import HELIUM_LEVELS, HYDROGEN_LEVELS, Level
from .grid import Grid, polynomial
from .medium import FIRST_TIME, LAST_TIME, Foreground, drift, free_free_shape

_NODES = np.polynomial.chebyshev.chebpts1(14)
_HIGHEST_X = 200.0  # above it there are no photons, and the drift is held


def tabulated(atom: str, column: str, time: np.ndarray) -> np.ndarray:
    """The "spectra" or "impedance" of an atom at these times."""
    values = tables.load(f"{atom}_emission")[column]
    weights = polynomial(-np.log(tables.EMISSION_TEMPERATURES[atom]), time)
    return (
        np.tensordot(weights, values, 1)
        if column == "spectra"
        else np.exp(np.tensordot(weights, np.log(values), 1))
    )


def to_currents(atom: str, levels: Sequence[Level]) -> Float[np.ndarray, "level current"]:
    """Which tabulated current each level's decays count toward.

    A higher level counts as the last of its series. Above 2s, hydrogen's ns and nd count as np:
    they have its energy, and make under 0.5% of the decays.
    """
    every = {level.name: level for level in (*HYDROGEN_LEVELS, *HELIUM_LEVELS)}
    known = [every[name] for name in tables.EMITTERS[atom]]

    def current(level: Level) -> int:
        series = (1 if atom == "hydrogen" and level.n > 2 else level.l, level.spin)
        return max(i for i, k in enumerate(known) if (k.l, k.spin) == series and k.n <= level.n)

    return np.eye(len(known))[[current(level) for level in levels]]


class Cascade(NamedTuple):
    """An atom's emission over one span of time.

    The spectrum of each current, and the blurring and absorption that it meets afterwards, are
    interpolated in time between a few nodes.
    """

    basis: Float[ArrayLike, "node time"]
    spectra: Complex[ArrayLike, "node current k"]
    afterwards: Float[ArrayLike, "node foreground_time"]  # integrates from each node onward
    free_free: Float[ArrayLike, "node x"]

    def today(
        self, grid: Grid, foreground: Foreground, currents: Float[Array, "time current"],
        partners: Complex[Array, "time low_k"] | None = None,
    ) -> Float[Array, " x"]:  # fmt: skip
        """Photons per unit of ln x, from currents per e-fold and from `Partners.emitted`."""
        rates = jnp.fft.rfft(jnp.asarray(self.basis)[:, None] * currents.T, grid.size)
        emitted = (rates * self.spectra).sum(1)
        if partners is not None:
            emitted = emitted.at[:, : partners.shape[1]].add(jnp.matmul(self.basis, partners))
        y, depth = (
            jnp.matmul(self.afterwards, x)[:, None]
            for x in (foreground.scattering, foreground.free_free)
        )
        photons = jnp.fft.irfft(emitted * jnp.exp(-y * grid.wavenumbers**2))
        moving = y * drift(np.minimum(np.exp(grid.log_x), _HIGHEST_X)) * photons
        photons -= (jnp.roll(moving, -1, 1) - jnp.roll(moving, 1, 1)) / (2 * grid.step)
        return (photons * jnp.exp(-depth * self.free_free)).sum(0)


def build_cascade(
    grid: Grid, atom: str, times: np.ndarray, currents: Sequence[str], scale: float = 1.0,
    line: np.ndarray | None = None,
) -> Cascade:  # fmt: skip
    """`scale` is on the atom's energies, and a `line` is the fixed spectrum of one more current."""
    nodes = (times[0] + times[-1] + (times[-1] - times[0]) * _NODES) / 2
    spectra = tabulated(atom, "spectra", nodes + np.log(scale))
    spectra = spectra[:, tables.current_index(atom, currents)]
    if line is not None:
        spectra = np.concatenate([spectra, np.tile(line, (nodes.size, 1, 1))], axis=1)
    later = (grid.times(FIRST_TIME, LAST_TIME) - nodes[:, None]) / grid.step
    return Cascade(
        basis=polynomial(nodes, times).T,
        spectra=grid.transform(spectra, times[0] + np.log(scale)),
        afterwards=grid.step * np.clip(later + 0.5, 0, 1),
        free_free=free_free_shape(np.exp(grid.log_x), np.exp(-nodes)[:, None]),
    )
