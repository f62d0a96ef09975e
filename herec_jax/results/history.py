"""A solved recombination history."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from ..cascade.slow import Channels
from ..compilation import compiled, is_traced, require_float64
from ..universe import validity
from . import modified, quantities, readings, thomson
from .photons import Photons, each_row, photons_of
from .quantities import electrons as electrons
from .reionization import Tanh
from .solved import Solved
from .state import State as State
from .tabulated import with_table


@compiled
def _evaluate(history: "History", quantity: Callable[..., Array], z: Array, *options: str) -> Array:
    def row(history: History) -> Array:
        return validity.masked(lambda z: quantity(history, z, *options), z, history.ok)

    return each_row(row, history)


class History(Solved):
    """The ionization and temperature of the gas at every redshift.

    There is no reionization until `reionized` adds it. Methods take redshifts z >= 0 of any shape,
    and a batch adds its own axis in front.

    Attributes:
        cosmology: What was solved. The default numbers stand in where `ok` is false.
        settings: How it was solved, which for a direct call may be more finely than was asked.
        plan: The method that was used: see `Plan`.
        ok: False if the inputs were out of range or the solve failed. Every result is then NaN.
    """

    __slots__ = ("_found_scales",)  # apart from the fields, so no pytree, copy or pickle holds it

    def __hash__(self) -> int:
        """So that `jax.jit` accepts a bound method. Like `==`, it goes by the values."""
        ionization = self.zones.hydrogen.value
        return id(self) if is_traced(ionization) else hash(np.asarray(ionization).tobytes())

    def _at(self, quantity: Callable[..., Array], z: ArrayLike = 0.0, *options: str) -> Array:
        return _evaluate(self, quantity, validity.redshifts(z), *options)

    def settled(self, name: str, value: Array) -> Array:
        """An integral over a user's H(z), which is NaN if that is too coarse or too short."""
        if self.cosmology.expansion is None or is_traced(value) or self.ok.ndim or not self.ok:
            return value
        if np.isnan(value).any():
            raise ValueError(
                f"expansion is too coarse or too short for {name}: {validity.EXPANSION_ADVICE}"
            )
        return value

    def _scales(self) -> thomson.Scales:
        """Found together, and once."""
        if (scales := getattr(self, "_found_scales", None)) is None:
            scales = thomson.Scales(*jnp.moveaxis(self._at(quantities.scales), -1, 0))
            if not is_traced(scales):
                object.__setattr__(self, "_found_scales", scales)
        return scales

    def x_e(self, z: ArrayLike) -> Array:
        """Free electrons per hydrogen nucleus."""
        return self._at(quantities.x_e, z)

    def T_m(self, z: ArrayLike) -> Array:
        """Matter temperature in K."""
        return self._at(quantities.T_m, z)

    def x_HII(self, z: ArrayLike) -> Array:
        """Protons per hydrogen nucleus."""
        return self._at(quantities.x_HII, z)

    def x_HeII(self, z: ArrayLike) -> Array:
        """Singly ionized helium per hydrogen nucleus."""
        return self._at(quantities.x_HeII, z)

    def x_HeIII(self, z: ArrayLike) -> Array:
        """Doubly ionized helium per hydrogen nucleus."""
        return self._at(quantities.x_HeIII, z)

    def source_reading(self, name: str, z: ArrayLike) -> Array:
        """What a source follows besides the gas, such as "scattering_temperature" in K.

        `name` is the source's and then that of one of its `readings`, or "own" for its unknowns.
        Several sources of one kind add an axis after those of z.
        """
        if self.cosmology.sources is None:
            raise ValueError("source_reading needs a cosmology with `sources`")
        return self._at(readings.reading, z, name)

    def deposited(self, z: ArrayLike) -> Channels:
        """The power into `hydrogen`, `helium`, `lyman_alpha`, `heat` and `continuum`, each over all
        that is injected at the same z. What was injected earlier can take their sum above 1.

        A source's direct heat and a `deposition` function are no part of this. It is NaN where
        nothing is injected, and with a cascade while the CMB is above 11000 K.
        """
        return Channels(*jnp.moveaxis(self._at(readings.deposited, z), -1, 0))

    def hubble(self, z: ArrayLike) -> Array:
        """The expansion rate that was used, in km/s/Mpc."""
        return self._at(quantities.hubble, z)

    def optical_depth(self, z: ArrayLike) -> Array:
        """Thomson optical depth from today to z."""
        return self.settled("optical_depth", self._at(quantities.optical_depth, z))

    def visibility(self, z: ArrayLike) -> Array:
        """Probability of last scattering per unit of conformal time, in 1/Mpc."""
        return self.settled("visibility", self._at(quantities.visibility, z))

    @property
    def z_star(self) -> Array:
        """The redshift at which the optical depth is 1."""
        return self._scales().z_star

    @property
    def z_drag(self) -> Array:
        """The redshift at which the baryons' drag depth is 1."""
        return self._scales().z_drag

    @property
    def r_drag(self) -> Array:
        """The comoving sound horizon at `z_drag`, in Mpc."""
        return self.settled("r_drag", self._scales().r_drag)

    @property
    def r_star(self) -> Array:
        """The comoving sound horizon at `z_star`, in Mpc."""
        return self.settled("r_star", self._scales().r_star)

    @property
    def theta_star(self) -> Array:
        """The angle of `r_star` on the sky, in radians."""
        return self.settled("theta_star", self._scales().theta_star)

    @property
    def z_visibility_peak(self) -> Array:
        """The redshift at which `visibility` peaks during recombination."""
        return self._at(quantities.visibility_peak)

    def sound_speed_squared(self, z: ArrayLike) -> Array:
        """The baryons' own, over c^2."""
        return self._at(quantities.sound_speed_squared, z)

    def reionized(
        self, *, tau: ArrayLike | None = None, z: ArrayLike | None = None, x_e: Any = None,
        width: ArrayLike = 0.5, heat: ArrayLike | None = None,
    ) -> "History":  # fmt: skip
        """This history with reionization, in place of any that it had. Give one of the first three.

        `z_star`, `z_drag` and the horizons stay as they are, and so does T_m without `heat`.

        Args:
            tau: The optical depth of CAMB's default tanh model, with helium's second reionization.
            z: The midpoint of that model.
            x_e: Your own electrons from reionization: a callable pytree of z that is 0 before it,
                or a table `(z, x_e)`.
            width: Of the tanh model, in z.
            heat: The temperature in K at which reionization leaves the gas, such as 2e4.
        """
        require_float64()
        given = {name: x for name, x in {"tau": tau, "z": z, "x_e": x_e}.items() if x is not None}
        if len(given) != 1:
            raise ValueError("reionized takes one of tau, z and x_e")
        (name, value), history = given.popitem(), replace(self, reionization_heat=None)
        if name == "x_e":
            history = modified.with_freed_electrons(history, value)
        else:
            history = modified.with_tanh(history, name, value, width)
        return history if heat is None else modified.with_heat(history, heat)

    @property
    def z_reionization(self) -> Array:
        """The midpoint of the tanh model that `reionized` added."""
        if not isinstance(self.reionization, Tanh):
            raise ValueError("z_reionization needs reionized(tau=...) or reionized(z=...)")
        return jnp.where(self.ok, self.reionization.z, jnp.nan)

    def perturbed(self, change: Any) -> "History":
        """This history with its primordial x_e times 1 + change(z), and all that follows from it.

        `change` is a callable, or a table `(z, change)`: a smooth curve through its rows, which
        fades to 0 within 1% of their ends. Every ion changes alike, and T_m stays.
        """
        require_float64()
        return modified.with_factor(self, change)

    def tabulated(self, z: ArrayLike, x_e: ArrayLike, T_m: ArrayLike | None = None) -> "History":
        """This history with the x_e of a table, such as another code's for the same cosmology.

        It passes through every row. Between them, the ratio to the present x_e is a smooth curve,
        which holds below the rows and fades out above them. Every ion changes alike.

        Args:
            z: The redshifts, in any order. They must span recombination.
            x_e: Free electrons per hydrogen nucleus, without reionization. Gradients flow to it.
            T_m: The matter temperature in K. Without it, that of this history stays.
        """
        require_float64()
        return with_table(self, z, x_e, T_m)

    def with_logit_spline(
        self, amplitudes: Any, z_min: ArrayLike = 533.0, z_max: ArrayLike = 1600.0
    ) -> "History":
        """This history with a spline added to the logit of x_e / (1 + n_He / n_H).

        This is the free-form history of Lynch, Knox & Chluba 2024, who take seven `amplitudes`.
        They are the spline's values at evenly spaced pivots between `z_min` and `z_max`, by rising
        z. At those two ends it goes smoothly to 0. Every ion changes alike, and T_m stays.
        """
        require_float64()
        return modified.with_logit_spline(self, amplitudes, z_min, z_max)

    def with_shift_and_bump(
        self, *, shift: ArrayLike = 0.0, amplitude: ArrayLike = 0.0, z: ArrayLike = 1000.0,
        width: ArrayLike = 100.0,
    ) -> "History":  # fmt: skip
        """This history with its x_e moved to higher redshift, and then times 1 + a Gaussian.

        This is the model of Mirpoorian, Jedamzik & Pogosian 2024. Every ion changes alike, and T_m
        stays. The authors' code has the other sign: `shift` is minus its `dzin`.

        Args:
            shift: In z. It fades out below a redshift of about its own size.
            amplitude: The Gaussian's height.
            z: Its middle.
            width: Its standard deviation in z.
        """
        require_float64()
        return modified.with_shift_and_bump(
            self, shift=shift, amplitude=amplitude, z=z, width=width
        )

    def photons(self, atom: str = "helium") -> Photons:
        """The spectrum and escape probabilities of "helium" or "hydrogen".

        A history does not store them: this solves the transfer again, at the mean density.
        """
        return each_row(lambda row: photons_of(row, atom), self)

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
        scales = self._scales()
        return (
            f"History(z_star={scales.z_star:.2f}, z_drag={scales.z_drag:.2f}, "
            f"r_drag={scales.r_drag:.2f} Mpc, {self.cosmology})"
        )
