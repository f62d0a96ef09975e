"""Any model of recombination against ACT DR6, its lensing, and DESI DR2."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpyro.distributions import Distribution, LogUniform, Uniform

from ..analysis.angle import h_for_theta_star
from ..interop.candl import Likelihood
from ..results.history import History
from ..settings import Settings
from ..solve import physics_of, solve
from ..sources import naming
from ..spectra.fitted import cmb_spectra
from ..spectra.result import Spectra, require_no_drag
from ..universe.bbn import bbn_helium
from ..universe.cosmology import PARAMETERS, Cosmology
from ..universe.injection import has_source
from .desi import desi_dr2
from .posterior import Posterior
from .sampling import Point, sample

TAU, TAU_ERROR = 0.051, 0.006  # from Planck's PR4, as in Camphuis et al. 2025 (arXiv:2506.20707)

# The lower limit, start and upper limit of each flat prior.
_STANDARD = {
    "theta_star_100": (1.0, 1.0411, 1.08),
    "ombh2": (0.015, 0.0225, 0.03),
    "omch2": (0.06, 0.121, 0.2),
    "tau": (0.0225, 0.051, 0.095),
    "logA": (2.7, 3.04, 3.4),
    "ns": (0.84, 0.968, 1.09),
    "A_act": (0.9, 1.0, 1.1),
    "P_act": (0.9, 1.0, 1.1),
}
_SET_BY_STANDARD = ("h", "omega_b", "omega_cdm")
_RANGES = {
    "Yp": (0.13, 0.33), "N_eff": (1.5, 4.4), "m_e_ratio": (0.92, 1.08), "T_cmb": (2.6, 2.85),
    "alpha_ratio": (0.977, 1.023), "A_2s1s": (6.3, 10.2), "p_ann": (0.0, 1.5e-27),
    "m_nu": (0.0, 0.45), "Omega_k": (-0.018, 0.018), "w0": (-1.25, -0.6), "wa": (-1.4, 0.5),
    "clumping": (0.0, 0.9), "decay_rate": (0.0, 8e-26),
    "halos_boost": (0.0, 1e9), "halos_redshift": (10.0, 40.0),
    "evaporation_fraction": (0.0, 3e-3), "evaporation_mass": (1e16, 1e17),
    "spherical_fraction": (0.0, 1.0), "spherical_mass": (1.0, 100.0), "spherical_speed": (20, 40),
    "disk_fraction": (0.0, 3e-3), "disk_mass": (1.0, 100.0), "disk_eigenvalue": (1e-3, 0.01),
    "magnetic_strength": (0.0, 2.0), "magnetic_index": (-2.99, -2.5),
}  # fmt: skip
_NUMBERS = PARAMETERS | {
    name: parameter
    for name, parameter in naming.NUMBERS.items()
    if not naming.KINDS[name].moves_perturbations
}
PRIORS: dict[str, Distribution] = {
    name: (LogUniform if name.endswith("_mass") else Uniform)(
        *_RANGES.get(name, (parameter.low, parameter.high))
    )
    for name, parameter in _NUMBERS.items()
    if name not in _SET_BY_STANDARD
}
"""A prior for each number that may be freed, within the fit of the spectra.

They are flat, for a black hole's mass in its logarithm. That of a source's strength is for the
defaults of its other numbers, and that of `halos_boost` for p_ann = 1e-28.
"""


def _unheated(cosmology: Cosmology) -> Cosmology:
    """A source takes ten times as long to solve, and the search for h would solve it four times."""
    if not (has_source(cosmology) or physics_of(cosmology).decay):
        return cosmology
    return cosmology.replace(
        deposition=None, efficiency=None, sources=None, p_ann=0.0, decay_fraction=0.0
    )


class ACT:
    """The standard model's six parameters, ACT's two calibrations, and yours.

    The standard ones are `theta_star_100`, `ombh2`, `omch2`, `tau`, `logA` and `ns`. Their priors
    are flat, and tau = 0.051 ± 0.006 counts as a datum. Yp follows BBN unless you set it.

    With a `deposition`, `efficiency`, decay, source or `change`, the sampled angle is that of the
    same universe without them. The derived `thetastar` is always the true one, times 100.

    Args:
        free: A NumPyro prior for each further parameter. One named as a field of `Cosmology`, or
            as one of a built-in source such as `disk_fraction`, sets that field.
        fields: From the dict of all parameters to further fields, such as `deposition`, or
            `disk_mass`.
        change: From that dict to an argument for `History.perturbed`.
        bao: Whether to add DESI DR2.
        settings: Of the solver.
    """

    def __init__(
        self, free: Mapping[str, Distribution] | None = None, *,
        fields: Callable[[Point], Mapping[str, Any]] | None = None,
        change: Callable[[Point], Any] | None = None, bao: bool = False,
        settings: Settings = Settings.fast(),
    ):  # fmt: skip
        free = dict(free or {})
        for name in free.keys() & set(_SET_BY_STANDARD):
            raise ValueError(f"{name} is free already, through theta_star_100, ombh2 and omch2")
        require_no_drag(naming.KINDS[name] for name in free.keys() & naming.KINDS.keys())
        if not (fields or change) and (idle := free.keys() - PRIORS.keys() - _STANDARD.keys()):
            raise ValueError(
                f"{sorted(idle)} are not fields of Cosmology: give `fields` or `change`"
            )
        self.priors = {
            name: Uniform(low, high) for name, (low, _, high) in _STANDARD.items()
        } | free
        self.fields, self.change, self.bao, self.settings = fields, change, bao, settings
        self.primary, self.lensing = (
            Likelihood("ACT_DR6_TTTEEE"),
            Likelihood("ACT_DR6_Lens_and_CMB"),
        )

    @property
    def start(self) -> dict[str, float]:
        """Near the standard model, as far as the priors allow."""
        usual = {name: parameter.default for name, parameter in _NUMBERS.items()}
        usual |= {name: start for name, (_, start, _) in _STANDARD.items()}
        point = {}
        for name, prior in self.priors.items():
            mean, width = float(prior.mean), float(np.sqrt(prior.variance))
            lowest = getattr(prior.support, "lower_bound", -np.inf) + 0.01 * width
            highest = getattr(prior.support, "upper_bound", np.inf) - 0.01 * width
            point[name] = float(
                np.clip(
                    usual.get(name, 0.0 if lowest - 0.02 * width <= 0 <= highest else mean),
                    lowest,
                    highest,
                )
            )
        return point

    def history(self, point: Point) -> History:
        """At this dict of parameters."""
        given = {name: point[name] for name in PRIORS if name in point}
        own = dict(self.fields(point)) if self.fields else {}
        if twice := own.keys() & {*given, *_SET_BY_STANDARD}:
            raise ValueError(f"`fields` sets {sorted(twice)}, which the parameters set already")
        for message in naming.idle(own, free=given):
            raise ValueError(f"{message}: free that too, or fix it at another value")
        fields = naming.gathered(given | own)
        cosmology = Cosmology(omega_b=point["ombh2"], omega_cdm=point["omch2"], **fields)
        require_no_drag(cosmology.sources)
        if "Yp" not in given | own:
            baryons = cosmology.omega_b * (PARAMETERS["T_cmb"].default / cosmology.T_cmb) ** 3
            cosmology = cosmology.replace(Yp=bbn_helium(baryons, cosmology.N_eff))
        h = h_for_theta_star(point["theta_star_100"] / 100, _unheated(cosmology), self.settings)
        history = solve(cosmology.replace(h=h), self.settings)
        return history.perturbed(self.change(point)) if self.change else history

    def _residuals(
        self, point: Point, history: History, spectra_of: Callable[..., Spectra]
    ) -> Float[Array, " datum"]:
        spectra = spectra_of(
            history, tau=point["tau"], A_s=1e-10 * jnp.exp(point["logA"]), n_s=point["ns"]
        )
        return jnp.concatenate([
            self.primary.residuals(spectra, A_act=point["A_act"], P_act=point["P_act"]),
            self.lensing.residuals(spectra),
            jnp.atleast_1d((point["tau"] - TAU) / TAU_ERROR),
            desi_dr2(history) if self.bao else jnp.zeros(0),
        ])  # fmt: skip

    def __call__(self, point: Point) -> tuple[Float[Array, " datum"], dict[str, Array]]:
        """The residuals and the derived quantities, for `sample`."""
        history = self.history(point)
        c = history.cosmology
        derived = {
            "H0": 100 * c.h,
            "omegam": (c.omega_b + c.omega_cdm + c.m_nu / 93.1) / c.h**2,
            "thetastar": 100 * history.theta_star,
            "rdrag": history.r_drag,
            "zstar": history.z_star,
        }
        return self._residuals(point, history, cmb_spectra), derived

    def sample(self, start: Mapping[str, float] | None = None, **options: Any) -> Posterior:
        """The posterior, with the options of `herec_jax.inference.sample`."""
        return sample(self, self.priors, self.start | dict(start or {}), **options)

    def errors_of_fit(self, posterior: Posterior, count: int = 4) -> Float[np.ndarray, " draw"]:
        """chi^2 with `exact_spectra` less that with the fit, at so many draws. It needs CAMB.

        An offset that they share does not move the posterior. Their scatter does.
        """
        from ..interop.camb import exact_spectra

        errors = []
        for point in posterior.points(count):
            history = self.history(point)
            exact, fitted = (
                self._residuals(point, history, f) for f in (exact_spectra, cmb_spectra)
            )
            errors.append(exact @ exact - fitted @ fitted)
        return np.array(errors)
