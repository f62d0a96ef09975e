"""Any model of recombination against any data."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpyro.distributions import Distribution, Uniform

from ..errors import unknown
from ..settings import Settings
from ..sources import naming
from ..spectra.result import require_no_drag
from ..universe.cosmology import MODELS, PARAMETERS
from ..universe.parameter import check
from . import exact
from .data.base import LOW_EE, Data, Term
from .data.catalogue import gather, remarks
from .data.cobaya_files import Packages
from .data.large_scales import POLARIZATION
from .data.supernovae import MAGNITUDE
from .parameters import DEFAULT_PRIORS, SET_BY_STANDARD, STANDARD, STANDARD_NAMES, Point
from .posterior import Posterior
from .priors import Names, Priors, each, is_flat, without
from .sampler import checks, peaks
from .sampler.descent import Minimum
from .sampler.peaks import BestFit
from .sampler.target import Target
from .sampling import draw, start_of, warn
from .theory import Change, Fields, Modify, Prediction, Theory

_PARTNERS = {
    "decay_fraction": ["decay_rate"],
    "x_e_bump_z": ["x_e_bump"],
    "x_e_bump_width": ["x_e_bump"],
    "delta_1": ["clumping", "delta_2"],
    "f_2": ["clumping", "delta_2"],
}


class _Watched(Mapping):
    """A point that remembers which of its parameters were read."""

    def __init__(self, values: Point):
        self._values, self.read = values, set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def _as_prior(name: str, given: Any) -> Distribution | None:
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"{name!r} cannot name a parameter: use letters, digits and _")
    if isinstance(given, tuple | list) and len(given) == 2:
        if not -np.inf < given[0] < given[1] < np.inf:
            raise ValueError(f"the range of {name} must rise from one finite number to another")
        return Uniform(float(given[0]), float(given[1]))
    if not (given is None or isinstance(given, Distribution)):
        raise ValueError(f"the prior of {name} must be a NumPyro distribution, or (low, high)")
    return given


class Model(Theory):
    """The standard model's six parameters, the data's nuisance parameters, and yours.

    The standard ones are `theta_star_100`, `ombh2`, `omch2`, `tau`, `logA` and `ns`, with flat
    priors. `H0` may be freed or fixed in place of the angle. Yp follows BBN unless you set it.

    Args:
        free: A prior for each further parameter: a NumPyro distribution, `(low, high)`, or None
            for the default. A list of names takes the defaults. One that is named as a field of
            `Cosmology`, or of a built-in source, sets that field. A prior of yours replaces any
            that is built in.
        data: Each is a name, a likelihood of candl's, a `Data`, or a function from a `Prediction`
            to ln L.
        fixed: Values for any parameters or fields.
        fields: From the dict of all parameters to further fields, such as `deposition`.
        change: From that dict to an argument for `History.perturbed`.
        modify: From a history and that dict to another history.
        settings: Of the solver.
        packages_path: Where `cobaya-install` put the data, if Cobaya does not know.

    Attributes:
        priors: Of every parameter that is sampled.
        data: Each `Data` that is used.
        notes: What was assumed on your behalf.
    """

    def __init__(
        self, free: Mapping[str, Any] | Iterable[str] | None = None,
        data: Any = ("act", "act-lensing"), *, fixed: Mapping[str, Any] | None = None,
        fields: Fields | None = None, change: Change | None = None, modify: Modify | None = None,
        settings: Settings = Settings.fast(), packages_path: str | os.PathLike | None = None,
    ):  # fmt: skip
        if not isinstance(free, Mapping):
            free = dict.fromkeys([free] if isinstance(free, str) else free or ())
        chosen = {name: _as_prior(name, prior) for name, prior in free.items()}
        self.fields, self.change, self.modify, self.settings = fields, change, modify, settings
        self.fixed, self.notes = dict(fixed or {}), []
        self._check_names(chosen)
        self.data = gather(data, Packages(packages_path), self._magnitude(chosen))
        self.notes += remarks(self.data)
        self._choose_priors(chosen)
        self._check_partners()
        self._drop_unread(chosen)
        self._settle_tau(chosen.get("tau"))
        self.notes += self._deposition_notes(self._priors) if self._has_history else []
        self.own = [name for name in chosen if name not in {*STANDARD_NAMES, *self._nuisance}]

    def _check_names(self, free: Mapping[str, Any]) -> None:
        given = {*free, *self.fixed}
        for name in given & SET_BY_STANDARD.keys():
            raise ValueError(f"{name} is set through {SET_BY_STANDARD[name]}: use that name")
        for name in free.keys() & self.fixed.keys():
            raise ValueError(f"{name} is both free and fixed")
        for name in free.keys() & naming.CHOICES.keys():
            raise ValueError(f"{name} is not a number: it can be fixed, but not freed")
        if {"H0", "theta_star_100"} <= given:
            raise ValueError("give H0 or theta_star_100, not both")
        require_no_drag(naming.KINDS[name] for name in given & naming.KINDS.keys())
        for name in self.fixed.keys() & (numbers := PARAMETERS | naming.NUMBERS).keys():
            if not isinstance(self.fixed[name], str):
                check(name, self.fixed[name], numbers[name])

    def _check_partners(self) -> None:
        """Some fields do nothing without another, which `fields` may set."""
        priors, set_by_fields, read = self._priors, set(), set()
        names = priors.names

        def trace(x: Array) -> None:
            point = _Watched(self._point_at(priors, x))
            set_by_fields.update(self.fields(point) if self.fields else ())
            read.update(point.read)

        jax.eval_shape(trace, np.zeros(len(names)))
        asked, given = {*names, *self.fixed} - read, {*names, *self.fixed, *set_by_fields}
        if "decay_rate" in asked and "decay_fraction" not in given:
            self.fixed = {**self.fixed, "decay_fraction": 1.0}
            self.notes.append("all of the dark matter decays: decay_fraction = 1")
        for name, partners in _PARTNERS.items():
            if name in asked and given.isdisjoint(partners):
                raise ValueError(f"{name} does nothing while {partners[0]} is 0: free or fix that")

    def _magnitude(self, free: Mapping[str, Any]) -> float | None:
        if MAGNITUDE not in free:
            return self.fixed.get(MAGNITUDE)
        if free[MAGNITUDE] is None:
            raise ValueError(f"{MAGNITUDE} has no default prior: without one it is marginalized")
        return float(free[MAGNITUDE].mean)

    def _choose_priors(self, free: Mapping[str, Distribution | None]) -> None:
        nuisance: dict[Names, Distribution] = {}
        for data in self.data:
            nuisance |= without(data.nuisance, [name for key in nuisance for name in each(key)])
        self._nuisance = {name for key in nuisance for name in each(key)}
        own = {}
        for name, prior in free.items():
            if prior is not None or name in DEFAULT_PRIORS:
                own[name] = DEFAULT_PRIORS[name] if prior is None else prior
            elif name not in self._nuisance:
                advice = unknown("parameter", name, [*DEFAULT_PRIORS, *self._nuisance])
                raise ValueError(f"{name} has no default prior; {advice}")
        replaced = ["theta_star_100"] if "H0" in {*free, *self.fixed} else []
        standard = without(dict(STANDARD.items()), [*self.fixed, *replaced])
        self.priors: dict[Names, Distribution] = standard | own
        self.priors |= without(nuisance, [*own, *self.fixed])

    def _drop_unread(self, free: Mapping[str, Any]) -> None:
        """A standard parameter that no data feel is left out. One of the user's is refused."""
        priors, read, self._has_history = Priors(self.priors), set(), False

        def trace(x: Array) -> None:
            point = _Watched(self._point_at(priors, x))
            self.terms(prediction := self._prediction(point))
            self._has_history = "history" in vars(prediction)
            read.update(point.read)

        jax.eval_shape(trace, np.zeros(len(priors.names)))
        for name in (name for name in (*free, *self.fixed) if name not in read):
            if name in {*DEFAULT_PRIORS, MAGNITUDE}:
                raise ValueError(f"none of these data depend on {name}")
            known = [*DEFAULT_PRIORS, *MODELS, *naming.CHOICES, *self._nuisance]
            raise ValueError(
                f"nothing in the model reads {name}; {unknown('parameter', name, known)}"
            )
        self.priors = without(self.priors, STANDARD.keys() - read)
        if "theta_star_100" in self.priors and "tau" not in read and "theta_star_100" not in free:
            self.priors = {"H0": DEFAULT_PRIORS["H0"], **without(self.priors, ["theta_star_100"])}

    def _settle_tau(self, users: Distribution | None) -> None:
        """A measurement of tau stands in for large-scale EE only if tau is all that that sees."""
        offered = [data for data in self.data if data.tau is not None]
        polarized = [data for data in self.data if LOW_EE in data.covers]
        is_users = users is not None and not is_flat(users)
        if not (offered or is_users) or not self._has_history:
            return
        is_real = any(not data.is_spare for data in polarized)
        if is_real and is_users:
            self.notes.append(f"your prior on tau counts beside {polarized[0].name}")
        if not is_real and self._adds_electrons(Priors(self.priors)):
            self.data += [] if polarized else [POLARIZATION]
            self.notes.append(
                "the model adds electrons that a prior on tau does not see, so Planck's "
                f"large-scale polarization is used {'beside yours' if is_users else 'in its place'}"
            )
        elif not is_real and is_users:
            self.data = [data for data in self.data if data not in polarized]
            self.notes.append("your prior on tau stands in for the large-scale polarization")
        elif polarized:
            self.notes += [f"{polarized[0].name} replaces {d.name}'s prior on tau" for d in offered]
        elif "tau" in self.priors:
            prior: Any = offered[0].tau
            datum = Data("tau", residuals=lambda p: (p.point["tau"] - prior.loc) / prior.scale)
            self.data.append(datum)
            self.notes.append(
                f"tau = {prior.loc:g} +- {prior.scale:g}, from {offered[0].name}, counts once"
            )

    def terms(self, prediction: Prediction) -> dict[str, Term]:
        """Each data set's part of chi^2."""
        terms = {}
        for data in self.data:
            name = f"{data.name}_{len(terms)}" if data.name in terms else data.name
            terms[name] = data(prediction)
        return terms

    def __call__(self, point: Point) -> tuple[dict[str, Term], dict[str, Array]]:
        """The terms and the derived quantities at a dict of the free parameters."""
        prediction = self.predict(point)
        terms = self.terms(prediction)
        if not self._has_history:
            return terms, {}
        # A user's function may have read nothing but the stand-in numbers of a failed history.
        ruled_out = jnp.where(prediction.history.ok, 0.0, np.inf)
        terms = {name: term._replace(rest=term.rest + ruled_out) for name, term in terms.items()}
        return terms, prediction.columns()

    def chi_squared(self, point: Point) -> Array:
        """-2 ln L, with the priors on standard and nuisance parameters. It has a gradient."""
        priors = self._priors
        if missing := [name for name in priors.names if name not in point]:
            raise ValueError(f"the point lacks {missing}: begin with `model.start`")
        for name in point.keys() - set(priors.names):
            raise ValueError(unknown("free parameter", name, priors.names))
        counted = priors.weigh(jnp.array([point[name] for name in priors.names]))[0]
        return counted + sum(term.chi_squared for term in self(point)[0].values())

    @property
    def _priors(self) -> Priors:
        counted = [n for key, p in self.priors.items() for n in each(key) if not is_flat(p)]
        return Priors(self.priors, {*STANDARD_NAMES, *self._nuisance}.intersection(counted))

    @property
    def start(self) -> dict[str, float]:
        """Near the standard model, as far as the priors allow."""
        return self._priors.start

    def _target(self) -> Target:
        """Traced anew, since a user's function may read what has changed, but compiled once."""
        return Target(self, self._priors)

    def _minima(self, target: Target, start: Point | None = None) -> list[Minimum]:
        first = start_of(target.priors, self.start | dict(start or {}))
        minima = peaks.polished(target, peaks.find(target, first, self.own))
        warn(checks.of_best_fit(self.own, target, minima[0]))
        return minima

    def best_fit(self, start: Point | None = None) -> BestFit:
        """The least chi^2 within the priors, from several starts."""
        least = self._minima(target := self._target(), start)[0]
        warn(checks.of_limits_reached(target.priors, least))
        return peaks.best_fit(target, least)

    def profile(self, name: str, values: ArrayLike) -> Float[np.ndarray, "..."]:
        """The least chi^2 at each value of a parameter, or of a derived quantity such as H0.

        It is NaN, with a warning, where the model cannot reach the value.
        """
        target, values = self._target(), np.asarray(values, float)
        priors, known = target.priors, [*target.priors.names, *target.derived]
        if name not in known:
            raise ValueError(unknown("parameter", name, known))
        low, high = priors.ranges.get(name, (None, None))
        low, high = -np.inf if low is None else low, np.inf if high is None else high
        for value in values[~((values >= low) & (values <= high) & np.isfinite(values))]:
            raise ValueError(f"{name} = {value:g} is outside its prior, {low:g} to {high:g}")
        found = peaks.profile(target, self._minima(target), name, values.ravel())
        warn(checks.of_profile(priors, name, values.ravel(), found))
        heights = [np.nan if least is None else least.height for least in found]
        return np.reshape(heights, values.shape)

    def sample(
        self, start: Point | None = None, *, draws: int = 400, chains: int = 4, seed: int = 0,
        progress: bool = True, output: str | Path | None = None,
    ) -> Posterior:  # fmt: skip
        """The posterior. Each reason not to trust it is raised as a `PosteriorWarning`.

        After an interruption, the same call goes on from the draws that it has.

        Args:
            start: Where the first search for a peak begins, if not near the standard model.
            draws: For each chain. Three in four are effective samples.
            output: A root for GetDist's files. The draws are then kept on disk as they come.
        """
        first = start_of(self._priors, self.start | dict(start or {}))
        posterior = draw(
            self._target, first, self.own, draws=draws, chains=chains, seed=seed,
            progress=progress, output=output,
        )  # fmt: skip
        return replace(posterior, notes=tuple(self.notes))

    def corrected(self, posterior: Posterior, runs: int = 6) -> Posterior:
        """The posterior as it would be with CAMB's own spectra, from so many `exact_spectra`."""
        if "logA" not in {*self.priors, *self.fixed}:
            raise ValueError("none of these data depend on the spectra")

        def terms(point: Point, spectra_of: Any) -> dict[str, Term]:
            return self.terms(Prediction({**self.fixed, **point}, self.history, spectra_of))

        result = exact.corrected(self._target(), posterior, terms, runs)
        warn(result.warnings[len(posterior.warnings) :])
        return result

    def __repr__(self) -> str:
        priors = self._priors
        width = max(16, *map(len, [*priors.names, *self.fixed]))
        return "\n".join([
            f"data: {', '.join(data.name for data in self.data)}",
            "priors:",
            *(f"  {name:{width}} {priors.describe(name)}" for name in priors.names),
            *(f"  {name:{width}} fixed at {value}" for name, value in self.fixed.items()),
            *(f"note: {note}" for note in self.notes),
        ])  # fmt: skip
