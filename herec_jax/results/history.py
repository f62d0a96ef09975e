"""A solved recombination history."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool

from .. import constants as const
from ..compilation import compiled, is_traced, require_float64
from ..settings import Settings
from ..tables.fineness import Fineness
from ..universe import background, validity
from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter, check
from . import free_form, thomson
from .curve import as_curve, extremes
from .distances import expansion_edges
from .photoheating import HEAT_RANGE, heated
from .photons import Photons, each_row, photons_of
from .quadrature import EDGES, FINE_EDGES
from .readings import reading
from .reionization import REDSHIFT_RANGE, Given, Tanh, reionize, tanh_depth, tanh_with_depth
from .state import State, Zone, mean_state


def _recombined(history: "History", z: Array) -> State:
    fineness = history.fineness or Fineness.even(history.settings.resolution)
    state_at = partial(mean_state, history.cosmology, history.zones, fineness)
    helium = background.helium_abundance(history.cosmology)
    for change in history.changes:
        state_at = partial(free_form.changed, change, state_at, helium)
    return state_at(z)


def _reionized(history: "History", state: State, z: Array) -> State:
    if history.reionization is None:
        return state
    return reionize(state, history.reionization, background.helium_abundance(history.cosmology), z)


def _state(history: "History", z: Array) -> State:
    state = _reionized(history, _recombined(history, z), z)
    if history.reionization is None or history.reionization_heat is None:
        return state
    model, heat = history.reionization, history.reionization_heat
    T_m = heated(history.cosmology, partial(_recombined, history), model, heat, z)
    return state._replace(T_m=T_m)


def electrons(history: "History") -> thomson.Electrons:
    """Of one row. Those that reionization frees have today's cross section, as in CAMB."""

    def x_e(z: Array) -> Array:
        ratio = background.thomson_ratio(history.cosmology, z)
        return _reionized(history, State(*(ratio * x for x in _recombined(history, z))), z).x_e

    model = history.reionization
    edges = expansion_edges(history.cosmology, EDGES if model is None else FINE_EDGES)
    for change in history.changes:
        edges = free_form.resolved(change, edges, is_alone=len(history.changes) == 1)
    return thomson.Electrons(history.cosmology, x_e, model.resolved_by(edges) if model else edges)


def _primordial(history: "History") -> thomson.Electrons:
    return electrons(replace(history, reionization=None))


def _sound_speed_squared(history: "History", z: Array) -> Array:
    """k T_m / (mu c^2) (1 - d ln T_m / d ln a / 3), where mu is the mean mass of a particle."""
    cosmology = history.cosmology
    state, rise = jax.jvp(lambda z: _state(history, z), (z,), (1 + z,))
    particles = (1 - cosmology.Yp) * (1 + background.helium_abundance(cosmology) + state.x_e)
    energy = const.BOLTZMANN * (state.T_m + rise.T_m / 3)
    return energy * particles / (const.HYDROGEN_MASS * const.C**2)


_QUANTITIES: dict[str, Callable[["History", Array], Array]] = {
    "x_e": lambda history, z: _state(history, z).x_e,
    "T_m": lambda history, z: _state(history, z).T_m,
    "x_HII": lambda history, z: _state(history, z).x_HII,
    "x_HeII": lambda history, z: _state(history, z).x_HeII,
    "x_HeIII": lambda history, z: _state(history, z).x_HeIII,
    "hubble": lambda history, z: background.hubble(history.cosmology, z),
    "sound_speed_squared": _sound_speed_squared,
    "optical_depth": lambda history, z: electrons(history).optical_depth(z),
    "visibility": lambda history, z: electrons(history).visibility(z),
    "scales": lambda history, _: jnp.stack(_primordial(history).scales()),
    "peak": lambda history, _: _primordial(history).visibility_peak(),
}
_SCALES: dict[int, thomson.Scales] = {}  # by the history's id, since a pytree holds no cache


def _in_every_row(history: "History", tree: Any) -> Any:
    def spread(leaf: Any) -> Any:
        is_number = eqx.is_array(leaf) or isinstance(leaf, float)
        return jnp.broadcast_to(leaf, history.ok.shape + jnp.shape(leaf)) if is_number else leaf

    return jax.tree.map(spread, tree)


def _numbers(history: "History", name: str, given: ArrayLike) -> Array:
    """One for each row."""
    if jnp.shape(values := jnp.asarray(given, float)) not in ((), history.ok.shape):
        raise ValueError(f"{name} has shape {values.shape}: give one number for each history")
    return jnp.broadcast_to(values, history.ok.shape)


def _in_range(
    history: "History", name: str, values: Array, parameter: Parameter
) -> tuple["History", Array]:
    """`_checked`, for numbers with the rows as first axes. A default stands in for a bad one."""
    holds = parameter.holds(values)
    if not is_traced(values) and not history.ok.ndim:
        for value in values[~holds]:
            check(name, float(value), parameter)
    good = holds.reshape(*history.ok.shape, -1).all(-1)
    return replace(history, ok=history.ok & good), jnp.where(holds, values, parameter.default)


def _checked(history: "History", good: Array, message: Callable[[], str]) -> "History":
    """Bad input raises an error if it is one concrete row, and else clears its `ok`."""
    if not is_traced((history.ok, good)) and not history.ok.ndim and history.ok and not good:
        raise ValueError(message())
    return replace(history, ok=history.ok & good)


@compiled
def _with_depth(history: "History") -> Tanh:
    """For a history whose model holds tau in place of its redshift."""

    def row(history: History) -> Tanh:
        given = history.reionization
        assert isinstance(given, Tanh)
        return tanh_with_depth(history.cosmology, given.z, given.width)

    return each_row(row, history)


@compiled
def _evaluate(history: "History", quantity: str, z: Array) -> Array:
    def row(history: History) -> Array:
        return validity.masked(lambda z: _QUANTITIES[quantity](history, z), z, history.ok)

    return each_row(row, history)


@compiled
def _reading(history: "History", name: str, z: Array) -> Array:
    def row(history: History) -> Array:
        fineness = history.fineness or Fineness.even(history.settings.resolution)
        read = partial(reading, history.cosmology, history.zones, fineness, name)
        return validity.masked(read, z, history.ok)

    return each_row(row, history)


class History(eqx.Module):
    """The ionization and temperature of the gas at every redshift.

    There is no reionization until `reionized` adds it. Methods take redshifts z >= 0 of any shape,
    and a batch adds its own axis in front.

    Attributes:
        cosmology: What was solved. The default numbers stand in where `ok` is false.
        settings: How it was solved.
        ok: False if the inputs were out of range or the solve failed. Every result is then NaN.
    """

    cosmology: Cosmology
    zones: Zone
    ok: Bool[Array, "*batch"]
    settings: Settings = eqx.field(static=True)
    changes: tuple[free_form.Change, ...] = ()
    reionization: Tanh | Given | None = None
    fineness: Fineness | None = eqx.field(static=True, default=None)  # None is the settings' own
    reionization_heat: Array | None = None

    def __hash__(self) -> int:
        """So that `jax.jit` accepts a bound method. Like `==`, it goes by the values."""
        ionization = self.zones.hydrogen.value
        return id(self) if is_traced(ionization) else hash(np.asarray(ionization).tobytes())

    def _at(self, quantity: str, z: ArrayLike = 0.0) -> Array:
        return _evaluate(self, quantity, validity.redshifts(z))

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
        """Found together, and once for as long as this history lives."""
        if id(self) in _SCALES:
            return _SCALES[id(self)]
        scales = thomson.Scales(*jnp.moveaxis(self._at("scales"), -1, 0))
        if not is_traced(scales):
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

    def source_reading(self, name: str, z: ArrayLike) -> Array:
        """What a source follows besides the gas, such as "scattering_temperature" in K.

        `name` is the source's and then that of one of its `readings`, or "own" for its unknowns.
        Several sources of one kind add an axis after those of z.
        """
        if self.cosmology.sources is None:
            raise ValueError("source_reading needs a cosmology with `sources`")
        return _reading(self, name, validity.redshifts(z))

    def hubble(self, z: ArrayLike) -> Array:
        """The expansion rate that was used, in km/s/Mpc."""
        return self._at("hubble", z)

    def optical_depth(self, z: ArrayLike) -> Array:
        """Thomson optical depth from today to z."""
        return self.settled("optical_depth", self._at("optical_depth", z))

    def visibility(self, z: ArrayLike) -> Array:
        """Probability of last scattering per unit of conformal time, in 1/Mpc."""
        return self.settled("visibility", self._at("visibility", z))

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
        return self._at("peak")

    def sound_speed_squared(self, z: ArrayLike) -> Array:
        """The baryons' own, over c^2."""
        return self._at("sound_speed_squared", z)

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
        if heat is not None:
            heats, (low, high) = _numbers(self, "heat", heat), HEAT_RANGE
            good, cold = (
                (heats >= low) & (heats <= high),
                self.reionized(tau=tau, z=z, x_e=x_e, width=width),
            )
            history = replace(cold, reionization_heat=jnp.where(good, heats, low))
            return _checked(
                history, good, lambda: f"heat = {heat} is outside its range {low:g} to {high:g} K"
            )
        self = replace(self, reionization_heat=None)
        if sum(given is not None for given in (tau, z, x_e)) != 1:
            raise ValueError("reionized takes one of tau, z and x_e")
        if x_e is not None:
            curve = as_curve("x_e", x_e, below=None)
            found = extremes(curve)
            most = 1.001 + 2 * background.helium_abundance(self.cosmology)
            good = (found.least >= -1e-12) & (found.earliest < 1e-6) & found.is_resolved
            fits = good & (found.most <= most)
            curve = curve.only_if(good & (found.most < 10))
            history = replace(self, reionization=_in_every_row(self, Given(curve)))
            message = "x_e must be from 0 to {:.3f}, 0 early on, and without narrow spikes"
            return _checked(history, fits, lambda: message.format(most))
        widths = _numbers(self, "width", width)
        name, given = ("z", z) if tau is None else ("tau", tau)
        narrow = (widths >= 0.1) & (widths <= 5)
        history = _checked(self, narrow, lambda: f"width = {width} is outside its range 0.1 to 5")
        model = Tanh(_numbers(self, name, given), jnp.where(narrow, widths, 0.5))  # pyright: ignore[reportArgumentType]
        if tau is not None:
            model = _with_depth(replace(self, reionization=model))

        def out_of_range() -> str:
            ends = (Tanh(jnp.asarray(end), widths) for end in REDSHIFT_RANGE)
            low, high = (end.z if tau is None else tanh_depth(self.cosmology, end) for end in ends)
            if low <= given <= high:  # pyright: ignore[reportOperatorIssue, reportOptionalOperand]
                return f"expansion is too coarse for tau: {validity.EXPANSION_ADVICE}"
            return f"{name} = {given} is outside its range {low:.3g} to {high:.3g}"

        good = (model.z >= REDSHIFT_RANGE[0]) & (model.z <= REDSHIFT_RANGE[1])
        model = Tanh(jnp.where(good, model.z, 8.0), model.width)
        return _checked(replace(history, reionization=model), good, out_of_range)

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
        curve = as_curve("change", change, below=0.0)
        found = extremes(curve)
        good = (found.least > -1) & jnp.isfinite(found.most) & found.is_resolved
        history = replace(self, changes=(*self.changes, _in_every_row(self, curve.only_if(good))))
        message = "change must be finite, above -1, and have no spike narrower than 0.1% in z"
        return _checked(history, good, lambda: message)

    def with_logit_spline(
        self, amplitudes: Any, z_min: ArrayLike = 533.0, z_max: ArrayLike = 1600.0
    ) -> "History":
        """This history with a spline added to the logit of x_e / (1 + n_He / n_H).

        This is the free-form history of Lynch, Knox & Chluba 2024, who take seven `amplitudes`.
        They are the spline's values at evenly spaced pivots between `z_min` and `z_max`, by rising
        z. At those two ends it goes smoothly to 0. Every ion changes alike, and T_m stays.
        """
        require_float64()
        values = jnp.asarray(amplitudes, float)
        if not values.ndim or not values.size or values.shape[:-1] not in ((), self.ok.shape):
            raise ValueError(f"amplitudes has shape {values.shape}: give a list for each history")
        values = jnp.broadcast_to(values, self.ok.shape + values.shape[-1:])
        history, values = _in_range(self, "an amplitude", values, free_form.LOGIT)
        history, low = _in_range(history, "z_min", _numbers(self, "z_min", z_min), free_form.PIVOT)
        history, high = _in_range(history, "z_max", _numbers(self, "z_max", z_max), free_form.PIVOT)
        least = free_form.CLOSEST_PIVOTS * (values.shape[-1] + 1)
        apart = high - low >= least
        history = _checked(history, apart, lambda: f"z_max must be {least:g} or more above z_min")
        spline = free_form.LogitSpline(
            amplitudes=values, z_min=low, z_max=jnp.where(apart, high, low + least)
        )
        return replace(history, changes=(*self.changes, spline))

    def with_shift_and_bump(
        self, *, shift: ArrayLike = 0.0, amplitude: ArrayLike = 0.0, z: ArrayLike = 1000.0,
        width: ArrayLike = 100.0,
    ) -> "History":  # fmt: skip
        """This history with its x_e moved to higher redshift, and then times 1 + a Gaussian.

        This is the model of Mirpoorian, Jedamzik & Pogosian 2024. Every ion changes alike, and T_m
        stays.

        Args:
            shift: In z. It fades out below a redshift of about its own size.
            amplitude: The Gaussian's height.
            z: Its middle.
            width: Its standard deviation in z.
        """
        require_float64()
        history, numbers = self, {"shift": shift, "amplitude": amplitude, "z": z, "width": width}
        checked = {}
        for name, parameter in free_form.SHIFTED_BUMP.items():
            values = _numbers(self, name, numbers[name])
            history, checked[name] = _in_range(history, name, values, parameter)
        return replace(history, changes=(*self.changes, free_form.ShiftedBump(**checked)))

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
        scales = self._scales()
        return (
            f"History(z_star={scales.z_star:.2f}, z_drag={scales.z_drag:.2f}, "
            f"r_drag={scales.r_drag:.2f} Mpc, {self.cosmology})"
        )
