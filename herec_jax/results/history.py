"""A solved recombination history."""

import weakref
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike, Bool, Float

from ..compilation import compiled, is_traced
from ..populations.clock import helium_clock, hydrogen_clock
from ..populations.gas import Gas
from ..populations.saha import helium_iii_logit
from ..populations.track import Track
from ..settings import Settings
from ..universe import background, validity
from ..universe.cosmology import Cosmology
from . import thomson
from .photons import Photons, each_row, photons_of


class Zone(NamedTuple):
    """Regions of uniform density: one, or three if the baryons are clumped."""

    volume: Float[Array, " zone"]
    overdensity: Float[Array, " zone"]
    helium: Track  # logit of the ionized fraction
    hydrogen: Track
    temperature: Track  # ln(T_m / T_gamma)


class State(NamedTuple):
    x_HII: Array
    x_HeII: Array
    x_HeIII: Array
    T_m: Array


def _state(history: "History", z: Array) -> State:
    """The mean over the zones' baryons."""
    cosmology, resolution = history.cosmology, history.settings.resolution
    helium_time, hydrogen_time = helium_clock(resolution).time, hydrogen_clock(resolution).time

    def weighted(zone: Zone) -> State:
        gas = Gas(cosmology, zone.overdensity)
        time = gas.time(z)
        ions = gas.helium * sigmoid(zone.helium.at(helium_time, time))
        bare = helium_iii_logit(jnp.exp(-time), gas.density(time), gas.helium)
        T_m = cosmology.T_cmb * (1 + z) * jnp.exp(zone.temperature.at(hydrogen_time, time))
        x_HII = sigmoid(zone.hydrogen.at(hydrogen_time, time))
        state = (x_HII, ions * sigmoid(-bare), ions * sigmoid(bare), T_m)
        return State(*(zone.volume * zone.overdensity * value for value in state))

    return State(*(value.sum(0) for value in jax.vmap(weighted)(history.zones)))


def _x_e(history: "History", z: Array) -> Array:
    state = _state(history, z)
    return state.x_HII + state.x_HeII + 2 * state.x_HeIII


def _electrons(history: "History") -> thomson.Electrons:
    return thomson.Electrons(history.cosmology, lambda z: _x_e(history, z))


_QUANTITIES: dict[str, Callable[["History", Array], Array]] = {
    "x_e": _x_e,
    "T_m": lambda history, z: _state(history, z).T_m,
    "x_HII": lambda history, z: _state(history, z).x_HII,
    "x_HeII": lambda history, z: _state(history, z).x_HeII,
    "x_HeIII": lambda history, z: _state(history, z).x_HeIII,
    "hubble": lambda history, z: background.hubble(history.cosmology, z),
    "optical_depth": lambda history, z: _electrons(history).optical_depth(z),
    "visibility": lambda history, z: _electrons(history).visibility(z),
    "scales": lambda history, _: _electrons(history).scales(),
}


_SCALES: dict[int, Array] = {}  # by the history's id, since a pytree holds no cache


@compiled
def _evaluate(history: "History", quantity: str, z: Array) -> Array:
    def row(history: History) -> Array:
        return validity.masked(lambda z: _QUANTITIES[quantity](history, z), z, history.ok)

    return each_row(row, history)


class History(eqx.Module):
    """The ionization and temperature of the gas at every redshift, with no reionization.

    Methods take redshifts z >= 0 of any shape, and a batch adds its own axis in front.

    Attributes:
        cosmology: What was solved. The default numbers stand in where `ok` is false.
        settings: How it was solved.
        ok: False if the inputs were out of range or the solve failed. Every result is then NaN.
    """

    cosmology: Cosmology
    zones: Zone
    ok: Bool[Array, "*batch"]
    settings: Settings = eqx.field(static=True)

    def __hash__(self) -> int:
        """By identity, so that `jax.jit` accepts a bound method."""
        return id(self)

    def _at(self, quantity: str, z: ArrayLike = 0.0) -> Array:
        return _evaluate(self, quantity, validity.redshifts(z))

    def _scales(self) -> Array:
        """Found together, and once for as long as this history lives."""
        if (scales := _SCALES.get(id(self))) is None and not is_traced(
            scales := self._at("scales")
        ):
            _SCALES[id(self)] = scales
            weakref.finalize(self, _SCALES.pop, id(self), None)
        return scales

    def x_e(self, z: ArrayLike) -> Array:
        """Free electrons per hydrogen nucleus."""
        return self._at("x_e", z)

    def T_m(self, z: ArrayLike) -> Array:
        """Matter temperature in K."""
        return self._at("T_m", z)

    def x_HII(self, z: ArrayLike) -> Array:
        """Protons per hydrogen nucleus."""
        return self._at("x_HII", z)

    def x_HeII(self, z: ArrayLike) -> Array:
        """Singly ionized helium per hydrogen nucleus."""
        return self._at("x_HeII", z)

    def x_HeIII(self, z: ArrayLike) -> Array:
        """Doubly ionized helium per hydrogen nucleus."""
        return self._at("x_HeIII", z)

    def hubble(self, z: ArrayLike) -> Array:
        """The expansion rate that was used, in km/s/Mpc."""
        return self._at("hubble", z)

    def optical_depth(self, z: ArrayLike) -> Array:
        """Thomson optical depth from today to z."""
        return self._at("optical_depth", z)

    def visibility(self, z: ArrayLike) -> Array:
        """Probability of last scattering per unit of conformal time, in 1/Mpc."""
        return self._at("visibility", z)

    @property
    def z_star(self) -> Array:
        """The redshift at which the optical depth is 1."""
        return self._scales()[..., 0]

    @property
    def z_drag(self) -> Array:
        """The redshift at which the baryons' drag depth is 1."""
        return self._scales()[..., 1]

    @property
    def r_drag(self) -> Array:
        """The comoving sound horizon at `z_drag`, in Mpc."""
        return self._scales()[..., 2]

    def photons(self, atom: str = "helium") -> Photons:
        """The spectrum and escape probabilities of "helium" or "hydrogen".

        A history does not store them: this solves the transfer again, at the mean density.
        """
        return each_row(lambda row: photons_of(row.cosmology, row.ok, row.settings, atom), self)

    def escape_probability(self, line: str, z: ArrayLike) -> Array:
        """The effective escape probability of a line such as "2^1P", "3^1D" or hydrogen's "2p"."""
        is_hydrogen = str(line)[1:] == "p"
        return self.photons("hydrogen" if is_hydrogen else "helium").escape_probability(line, z)

    def __repr__(self) -> str:
        if is_traced(self) or not eqx.is_array(self.ok) or self.ok.dtype != bool:
            return "History(...)"
        if self.ok.ndim:
            return f"History(batch of shape {self.ok.shape}, {int(np.sum(self.ok))} ok)"
        if not self.ok:
            return "History(ok=False)"
        return (
            f"History(z_star={float(self.z_star):.2f}, z_drag={float(self.z_drag):.2f}, "
            f"r_drag={float(self.r_drag):.2f} Mpc, {self.cosmology})"
        )
