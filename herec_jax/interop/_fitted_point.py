"""One point of a chain as one program, with CAMB's names for what goes in and what comes out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from herec_kernels import newton

from ..analysis.acoustic_scales import TRIAL_H, cosmomc_theta
from ..analysis.angle import h_for_theta_star
from ..compilation import compiled
from ..perturbations.sky import PIVOT
from ..results import thomson
from ..results.distances import baryon_loading, hubble_length, transverse
from ..results.history import History
from ..results.quadrature import EDGES, FRIEDMANN_EDGES, Integral
from ..results.quantities import electrons
from ..results.reionization import Tanh, tanh_depth, tanh_with_depth
from ..settings import Settings
from ..solve import solve
from ..sources import naming
from ..spectra.fitted import cmb_spectra
from ..spectra.result import NAMES, Primordial, Spectra
from ..universe import background, validity
from ..universe.bbn import nucleon_fraction
from ..universe.cosmology import Cosmology
from ..universe.neutrinos import SHARE, Neutrinos
from ..universe.relics import massless_density

# CAMB's names for fields of `Cosmology`.
FIELDS = {
    "ombh2": "omega_b", "omch2": "omega_cdm", "YHe": "Yp", "TCMB": "T_cmb", "nnu": "N_eff",
    "mnu": "m_nu", "omk": "Omega_k", "w": "w0", "wa": "wa",
}  # fmt: skip
SCALES = ("H0", "thetastar", "cosmomc_theta")  # each sets h
PRIMORDIAL = ("As", "ns", "pivot_scalar", "tau", "zrei")
_WIDTH: Any = 0.5  # of CAMB's reionization, in z
_GIGAYEAR = 365.25 * 86400e9  # s

Numbers = dict[str, Any]  # by CAMB's names, or by ours where it has none
Redshifts = Float[Array, " z"]


def _theta_MC(c: Cosmology) -> Array:
    """As CAMB has it, without the sound's path before a = 1e-8. That is worth 1e-4 in H0."""
    early = hubble_length(c, jnp.array(1e8)) * 1e8 / 3**0.5
    return cosmomc_theta(c, None) - early / thomson.transverse_distance(c, jnp.array(1090.0))


def _h(c: Cosmology, numbers: Numbers, settings: Settings) -> Array:
    """NaN if none gives the angle."""
    if "H0" in numbers:
        return numbers["H0"] / 100
    if "thetastar" in numbers:
        return h_for_theta_star(numbers["thetastar"], c, settings)

    def miss(log_h: Array) -> Array:
        return jnp.log(_theta_MC(c.replace(h=jnp.exp(log_h))) / numbers["cosmomc_theta"])

    log_h = newton(miss, jnp.log(TRIAL_H), iterations=6)
    return jnp.where(abs(miss(log_h)) < 1e-9, jnp.exp(log_h), jnp.nan)


def _light(c: Cosmology) -> Integral:
    """The path of light from today, in comoving Mpc."""
    return Integral.of(lambda z: (1 + z) * hubble_length(c, z), FRIEDMANN_EDGES)


def _between(c: Cosmology, z: Float[Array, "pair 2"]) -> Float[Array, " pair"]:
    """The angular diameter distance of the second redshift, as seen from the first."""
    near, far = _light(c).to(z).T
    return transverse(c, jnp.maximum(far - near, 0)) / (1 + z[:, 1])


def _neutrino(c: Cosmology, z: Any = 0.0) -> Array:
    """The massive one's density over (1 + z)^3, as an Omega h^2."""
    energy = Neutrinos(c.m_nu).energies(c.T_cmb * (1 + z))[..., 0]
    return (c.m_nu > 0) * massless_density(c.T_cmb) * energy * (1 + z)


def _share(c: Cosmology, omega: Array, z: Redshifts) -> Redshifts:
    """Of the critical density at z."""
    return omega * (1 + z) ** 3 / background.hubble_squared(c, z)


def _radiation(c: Cosmology) -> Array:
    """Omega h^2, if no neutrino had mass."""
    return background.photon_density(c) + c.N_eff * massless_density(c.T_cmb)


def _dark_energy(c: Cosmology) -> Array:
    radiation = _radiation(c) - (c.m_nu > 0) * SHARE * massless_density(c.T_cmb)
    return 1 - c.Omega_k - (c.omega_b + c.omega_cdm + _neutrino(c) + radiation) / c.h**2


def _equality(c: Cosmology) -> Array:
    """Its redshift."""
    return (c.omega_b + c.omega_cdm) / _radiation(c) - 1


def _damping(history: History) -> Array:
    """k_D at z_star: 1 / k_D^2 = int (R^2 + 16 (1 + R) / 15) / (6 (1 + R)^2 opacity) d eta."""

    def spread(z: Array) -> Array:
        R, time = baryon_loading(c, z), (1 + z) * hubble_length(c, z)
        return (R**2 + 16 * (1 + R) / 15) / (6 * (1 + R) ** 2 * opacity(z)) * time

    c, opacity = history.cosmology, electrons(history).opacity
    integral = Integral.of(spread, EDGES[EDGES > 5])
    return (integral.total - integral.to(history.z_star)) ** -0.5


class _Universe(NamedTuple):
    c: Cosmology
    history: History
    numbers: Numbers
    spectra: Spectra | None = None

    def sigma_8(self) -> Array:
        assert self.spectra is not None and self.spectra.sigma_8 is not None
        return self.spectra.sigma_8

    def angle(self, length: Array) -> Array:
        """100 times that of a comoving length at last scattering."""
        return 100 * self.history.theta_star * length / self.history.r_star

    def tau(self) -> Array:
        if "tau" in self.numbers:
            return self.numbers["tau"]
        return tanh_depth(self.c, Tanh(self.numbers["zrei"], _WIDTH))

    def z_reionization(self) -> Array:
        if "zrei" in self.numbers:
            return self.numbers["zrei"]
        return tanh_with_depth(self.c, self.numbers["tau"], _WIDTH).z


# In Cobaya's units: Mpc, and 1/Mpc for the expansion rate.
OF_REDSHIFT: dict[str, Callable[[Cosmology, Array], Array]] = {
    "Hubble": lambda c, z: 1 / hubble_length(c, z),
    "comoving_radial_distance": lambda c, z: _light(c).to(z),
    "angular_diameter_distance": lambda c, z: transverse(c, _light(c).to(z)) / (1 + z),
    "angular_diameter_distance_2": _between,
    "Omega_b": lambda c, z: _share(c, c.omega_b, z),
    "Omega_cdm": lambda c, z: _share(c, c.omega_cdm, z),
    "Omega_nu_massive": lambda c, z: _share(c, _neutrino(c, z), z),
}
# In CAMB's units. Its angles are times 100, but for cosmomc_theta, and DAstar is in Gpc.
DERIVED: dict[str, Callable[[_Universe], Array]] = {
    **{name: lambda u, name=name: u.numbers[name] for name in (*FIELDS, "As", "ns")},
    "H0": lambda u: 100 * u.c.h,
    "h": lambda u: u.c.h,
    "N_eff": lambda u: u.c.N_eff,
    "Y_p": lambda u: nucleon_fraction(u.c.Yp),
    "omnuh2": lambda u: _neutrino(u.c),
    "omegab": lambda u: u.c.omega_b / u.c.h**2,
    "omegac": lambda u: u.c.omega_cdm / u.c.h**2,
    "omeganu": lambda u: _neutrino(u.c) / u.c.h**2,
    "omegam": lambda u: (u.c.omega_b + u.c.omega_cdm + _neutrino(u.c)) / u.c.h**2,
    "omega_de": lambda u: _dark_energy(u.c),
    "age": lambda u: background.age(u.c, 0.0) / _GIGAYEAR,
    "tau": _Universe.tau,
    "zrei": _Universe.z_reionization,
    "zre": _Universe.z_reionization,
    "zstar": lambda u: u.history.z_star,
    "rstar": lambda u: u.history.r_star,
    "thetastar": lambda u: 100 * u.history.theta_star,
    "cosmomc_theta": lambda u: _theta_MC(u.c),
    "DAstar": lambda u: u.history.r_star / u.history.theta_star / 1000,
    "zdrag": lambda u: u.history.z_drag,
    "rdrag": lambda u: u.history.r_drag,
    "kd": lambda u: _damping(u.history),
    "thetad": lambda u: u.angle(jnp.pi / _damping(u.history)),
    "zeq": lambda u: _equality(u.c),
    "keq": lambda u: 1 / ((1 + _equality(u.c)) * hubble_length(u.c, _equality(u.c))),
    "thetaeq": lambda u: u.angle(_light(u.c).total - _light(u.c).to(_equality(u.c))),
    "thetarseq": lambda u: u.angle(thomson.sound_horizon(u.c, _equality(u.c))),
    "sigma8": _Universe.sigma_8,
    "S8": lambda u: u.sigma_8() * jnp.sqrt(DERIVED["omegam"](u) / 0.3),
}
_OF_THE_SPECTRA = {"sigma8", "S8"}


class Wanted(NamedTuple):
    """Nothing else is compiled."""

    spectra: bool
    redshifts: dict[str, Any]  # for each of `OF_REDSHIFT` that is wanted
    derived: tuple[str, ...]


class Point(NamedTuple):
    ok: Bool[Array, ""]
    H0: Float[Array, ""]
    spectra: Float[Array, "5 ell"] | None  # as in `Spectra`, in the order of its `NAMES`
    of_redshift: dict[str, Array]
    derived: Float[Array, " name"]
    # What `cmb_spectra` was given, from which `explain` can tell what it refused.
    history: History
    primordial: Numbers


def cosmology_of(fixed: Cosmology, numbers: Numbers) -> Cosmology:
    """With any of these numbers that are its own or its sources'."""
    own = {FIELDS.get(k, k): v for k, v in numbers.items() if k not in SCALES + PRIMORDIAL}
    return naming.replaced(fixed, own)


@compiled
def point(fixed: Cosmology, numbers: Numbers, settings: Settings, wanted: Wanted) -> Point:
    """Arrays may change from call to call. Python's floats are compiled in."""
    c = cosmology_of(fixed, numbers)
    c = c.replace(h=_h(c, numbers, settings))
    history = solve(c, settings)
    universe, ok, spectra = _Universe(c, history, numbers), history.ok, None
    primordial: Numbers = {}
    if wanted.spectra or _OF_THE_SPECTRA.intersection(wanted.derived):
        A_s = numbers["As"] * (PIVOT / numbers["pivot_scalar"]) ** (numbers["ns"] - 1)
        tau = universe.tau() if wanted.spectra else Primordial.tau  # which sigma8 does not feel
        primordial = {"tau": tau, "A_s": A_s, "n_s": numbers["ns"]}
        fit = cmb_spectra(history, **primordial)
        universe, ok = universe._replace(spectra=fit), fit.ok
        spectra = jnp.stack([getattr(fit, name) for name in NAMES]) if wanted.spectra else None
    of_redshift = {name: OF_REDSHIFT[name](c, z) for name, z in wanted.redshifts.items()}
    derived = jnp.array([DERIVED[name](universe) for name in wanted.derived])
    return Point(ok, 100 * c.h, spectra, of_redshift, derived, history, primordial)


def explain(fixed: Cosmology, numbers: Numbers, failed: Point) -> None:
    """Raise the ValueError that a compiled program cannot."""
    cosmology = cosmology_of(fixed, numbers)
    if jnp.isnan(failed.H0):
        scale = next(name for name in SCALES if name in numbers)
        raise ValueError(f"no H0 was found for {scale} = {numbers[scale]:g} and {cosmology}")
    if not failed.history.ok:
        validity.explain(cosmology := cosmology.replace(h=float(failed.H0) / 100))
        raise ValueError(f"the solve failed for {cosmology}")
    cmb_spectra(failed.history, **failed.primordial)
