"""From a point in a model's parameters to its history and spectra."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..analysis.angle import at_theta_star, h_for_theta_star, has_cosmological_constant
from ..compilation import may_be_nonzero, program
from ..results.history import History
from ..settings import Settings
from ..solve import solve, solve_before_stars
from ..sources import BUILT_IN, naming
from ..spectra.fitted import cmb_spectra
from ..spectra.result import Spectra, require_no_drag
from ..universe.bbn import bbn_helium
from ..universe.cosmology import MODELS, PARAMETERS, Cosmology
from ..universe.injection import has_source
from .deposition import deposition_notes
from .parameters import BUMP, PRIORS, SET_BY_STANDARD, Point
from .priors import Priors

Fields = Callable[[Point], Mapping[str, Any]]
Change = Callable[[Point], Any]
Modify = Callable[[History, Point], History]

_LATE, _FELT = 200.0, 3e-4  # a redshift; and a depth below it, a twentieth of Planck's error


@dataclass
class Prediction:
    """What a model says at one point, for data to compare with. Each part is found on demand.

    Attributes:
        point: The value of each parameter, free or fixed.
    """

    point: Point
    _history_of: Callable[[Point], History]
    _spectra_of: Callable[..., Spectra] = cmb_spectra

    @cached_property
    def history(self) -> History:
        """Without reionization."""
        return self._history_of(self.point)

    @cached_property
    def spectra(self) -> Spectra:
        """The CMB's, in the muK of data."""
        tau, logA, ns = (self.point[name] for name in ("tau", "logA", "ns"))
        spectra = self._spectra_of(self.history, tau=tau, A_s=1e-10 * jnp.exp(logA), n_s=ns)
        return spectra.as_measured()

    @cached_property
    def derived(self) -> dict[str, Array]:
        """`H0`, `omegam`, `thetastar` (times 100), `rdrag` and `zstar`."""
        history, c = self.history, self.history.cosmology
        return {
            "H0": 100 * c.h,
            "omegam": (c.omega_b + c.omega_cdm + c.m_nu / 93.1) / c.h**2,
            "thetastar": 100 * history.theta_star,
            "rdrag": history.r_drag,
            "zstar": history.z_star,
        }

    @property
    def S_8(self) -> Array:
        """`spectra.sigma_8` times the root of Omega_m / 0.3."""
        assert self.spectra.sigma_8 is not None  # only a table of format 1 lacks it
        return self.spectra.sigma_8 * jnp.sqrt(self.derived["omegam"] / 0.3)

    def columns(self) -> dict[str, Array]:
        """Of a chain: `derived`, with `sigma8` and `S8` if the data have asked for the spectra."""
        if "spectra" not in vars(self):
            return self.derived
        return self.derived | {"sigma8": jnp.asarray(self.spectra.sigma_8), "S8": self.S_8}


def _unheated(cosmology: Cosmology) -> Cosmology:
    """A source takes ten times as long to solve, and the search for h would solve it four times."""
    if not has_source(cosmology):
        return cosmology
    return cosmology.replace(
        deposition=None, efficiency=None, sources=None, p_ann=0.0, decay_fraction=0.0, decays=False
    )


class Theory:
    """The physics that `Model` and `ACT` share."""

    fields: Fields | None = None
    change: Change | None = None
    modify: Modify | None = None
    settings: Settings
    fixed: Mapping[str, Any] = {}

    def _cosmology(self, point: Point) -> Cosmology:
        """But for its h."""
        others = [name for name in (*MODELS, *naming.CHOICES) if name in self.fixed]
        given = {name: point[name] for name in (*PRIORS, *others) if name in point}
        own = dict(self.fields(point)) if self.fields else {}
        if twice := own.keys() & {*given, *SET_BY_STANDARD}:
            raise ValueError(f"`fields` sets {sorted(twice)}, which the parameters set already")
        free = [name for name in given if name not in self.fixed]
        held = own | {name: given[name] for name in given if name in self.fixed}
        for message in naming.idle(held, free):
            raise ValueError(f"{message}: free that too, or fix it at another value")
        fields = naming.gathered(given | own)
        cosmology = Cosmology(omega_b=point["ombh2"], omega_cdm=point["omch2"], **fields)
        require_no_drag(cosmology.sources)
        if "Yp" in fields:
            return cosmology
        baryons = cosmology.omega_b * (PARAMETERS["T_cmb"].default / cosmology.T_cmb) ** 3
        return cosmology.replace(Yp=bbn_helium(baryons, cosmology.N_eff))

    def _changed(self, history: History, point: Point) -> History:
        if bump := {word: point[name] for name, word in BUMP.items() if name in point}:
            history = history.with_shift_and_bump(**bump)
        if self.change:
            history = history.perturbed(self.change(point))
        if self.modify and not isinstance(history := self.modify(history, point), History):
            raise ValueError(f"`modify` must return a History, not {type(history).__name__}")
        return history

    def _history(self, point: Point, may_hurry: bool) -> History:
        """With a cosmological constant, h acts too late to matter, and any h will do to solve."""
        cosmology, solver = self._cosmology(point), solve_before_stars if may_hurry else solve
        if "theta_star_100" not in point:
            history = solver(cosmology.replace(h=point["H0"] / 100), self.settings)
            return self._changed(history, point)
        theta = jnp.asarray(point["theta_star_100"] / 100, float)
        is_ours = all(type(source) in BUILT_IN for source in cosmology.sources or ())
        hurries = may_hurry and is_ours and not self.modify and has_cosmological_constant(cosmology)
        if not hurries:
            h = h_for_theta_star(theta, _unheated(cosmology), self.settings)
            cosmology = cosmology.replace(h=h)
        history = self._changed(solved := solver(cosmology, self.settings), point)
        has_its_angle = not (hurries or has_source(cosmology)) and history is solved
        return history if has_its_angle else at_theta_star(history, theta)

    def history(self, point: Point) -> History:
        """At this dict of parameters."""
        return self._history({**self.fixed, **point}, may_hurry=False)

    def _is_overridden(self) -> bool:
        return getattr(self.history, "__func__", None) is not Theory.history

    def predict(self, point: Point) -> Prediction:
        """What the data see at this dict of parameters."""
        return self._prediction({**self.fixed, **point})

    def _prediction(self, point: Point) -> Prediction:
        if self._is_overridden():
            return Prediction(point, self.history)
        return Prediction(point, lambda point: self._history(point, may_hurry=True))

    def _point_at(self, priors: Priors, x: Array) -> Point:
        return {**self.fixed, **dict(zip(priors.names, x, strict=True))}

    def _deposition_notes(self, priors: Priors) -> list[str]:
        notes: list[str] = []

        def trace(x: Array) -> None:
            notes.extend(deposition_notes(self._cosmology(self._point_at(priors, x))))

        if not self._is_overridden():
            jax.eval_shape(trace, priors.mean)
        return notes

    def _adds_electrons(self, priors: Priors) -> bool:
        """Whether, anywhere in the priors, there is more to scatter on than `tau` tells.

        A `change` or `modify` is tried at 32 points of the priors.
        """

        def injects(x: Array) -> None:
            c = self._cosmology(self._point_at(priors, x))
            answers.append(has_source(c) or may_be_nonzero(c.p_ann))

        def late_depth(x: Array) -> Array:
            history = self._prediction(self._point_at(priors, x)).history
            c, plain = history.cosmology, replace(history, changes=(), reionization=None)
            injected = (c.p_ann > 0) | has_source(c)
            added = history.optical_depth(_LATE) - plain.optical_depth(_LATE)
            return jnp.where(injected, jnp.inf, added)

        answers: list[bool] = []
        jax.eval_shape(injects, priors.mean)
        if answers[0] or not (self.change or self.modify or self._is_overridden()):
            return answers[0]
        depth = program(late_depth, priors.mean)
        depths = np.array([depth(x) for x in priors.unscaled(priors.spread(32))])
        return bool(np.isnan(depths).all() or (np.abs(depths) > _FELT).any())
