"""Mistakes in a Cobaya input, which would otherwise give a log-posterior of -inf at every point.

JAX is started only where ranges cannot tell, so that a model can still be forked after set-up.
"""

from typing import Any

import camb
import numpy as np
from cobaya.log import LoggedError

from ..settings import PRESETS
from ..solve import solve
from ..sources import naming
from ..spectra.result import require_no_drag
from ..universe.cosmology import PARAMETERS, Cosmology
from .camb import gates
from .camb.choice import NO_21CM
from .camb.parameters import OWN_FIELDS, OWN_NUMBERS, require_working_jax
from .camb.table import tabulate

# CosmoRec's choices of how well to solve the standard problem.
_PRECISION = (
    "runmode", "accuracy", "diff_iteration_max", "n_shells", "n_shells_hei", "flag_hi_absorption",
    "n_s_2gamma", "n_s_raman",
)  # fmt: skip
RECFAST = ("RECFAST_", "recfast_", "AGauss", "zGauss", "wGauss", "Recomb.")

_NAMES = {name: name for name in OWN_NUMBERS} | {
    "YHe": "Yp", "ombh2": "omega_b", "omch2": "omega_cdm", "TCMB": "T_cmb", "omk": "Omega_k",
    "nnu": "N_eff", "H0": "h",
}  # fmt: skip
_ZONES = {"clumping", "delta_1", "delta_2", "f_2"}
_NEED_A_SOLVE = {"deposition", "efficiency", "constants", "zones"} | _ZONES - {"clumping"}


def prepare_camb(theory: Any) -> None:
    if theory.camb.CAMBparams is not camb.CAMBparams:
        raise LoggedError(theory.log, "herec_jax is already attached to %s.", camb.__file__)
    try:
        gates.prepare()
    except RuntimeError as error:
        raise LoggedError(theory.log, "%s", error) from error


def take_fields(theory: Any) -> dict[str, Any]:
    """Take ours out of `extra_args`, and with them the options of the codes that we replace."""
    arguments = theory.extra_args
    if arguments.get("Do21cm"):
        raise LoggedError(theory.log, "%s", NO_21CM)
    if any([arguments.pop(name, 0) for name in ("fdm", "Recomb.fdm")]):
        raise LoggedError(theory.log, "CosmoRec's fdm is not read: give p_ann in its place.")
    replaced = ("recombination_model", *_PRECISION, *(f"Recomb.{name}" for name in _PRECISION))
    asked = {name: arguments.pop(name) for name in replaced if name in arguments}
    asked |= {name: value for name, value in arguments.items() if name.startswith(RECFAST)}
    if asked:
        listed = ", ".join(f"{name}: {value}" for name, value in asked.items())
        theory.mpi_warning("Recombination is herec_jax's, in place of %s.", listed)
    fields = {name: arguments.pop(name) for name in OWN_FIELDS if name in arguments}
    if isinstance(path := fields.get("efficiency"), str):
        advice = "give its table [z, f], or what herec_jax.interop.read_efficiency returns"
        raise LoggedError(theory.log, "efficiency is %r, and no file is read: %s.", path, advice)
    return fields


def _as_ours(theory: Any, values: dict[str, Any]) -> dict[str, Any]:
    named = {_NAMES.get(theory.translate_param(name)): value for name, value in values.items()}
    return {k: v / 100 if k == "h" else v for k, v in named.items() if k and v is not None}


def _check_fixed(theory: Any, fixed: dict[str, Any], varied: set[str]) -> None:
    """Our defaults stand in for whatever is varied."""
    require_no_drag(naming.KINDS[name] for name in varied & naming.KINDS.keys())
    require_no_drag(Cosmology(**naming.gathered(fixed)).sources)
    for message in naming.idle(fixed, varied):
        raise LoggedError(theory.log, "%s.", message)
    if varied & _ZONES:
        fixed = {name: value for name, value in fixed.items() if name not in _ZONES}
    trial = Cosmology(**naming.gathered(fixed))
    if varied & naming.KINDS.keys():  # our default mass, say, may be one that has no history
        trial = trial.replace(sources=None)
    is_early = trial.alpha_ratio**2 * trial.m_e_ratio / trial.T_cmb > 1.2 / Cosmology().T_cmb
    if is_early or trial.sources or fixed.keys() & _NEED_A_SOLVE:
        require_working_jax()
        history = solve(trial, PRESETS[theory.settings]())
        if not history.ok:
            raise ValueError(f"the solve failed for {trial}")
        tabulate(history)


def _check_priors(theory: Any, bounds: dict[str, Any]) -> None:
    for name, (low, high) in bounds.items():
        ours = (PARAMETERS | naming.NUMBERS)[name]
        text = f"the prior of {name}, from {low:g} to {high:g},"
        limits = f"its range {ours.low:g} to {ours.high:g} ({ours.meaning})"
        if high <= ours.low or low >= ours.high:
            raise ValueError(f"{text} lies outside {limits}")
        if name in OWN_NUMBERS and (-np.inf < low < ours.low or ours.high < high < np.inf):
            theory.mpi_warning("Beware: %s is cut off at %s.", text, limits)


def check_parameters(theory: Any, inputs: list[str], model: Any) -> None:
    """For the `inputs` that Cobaya's `model` sends to the slow part of `theory`."""
    constants = model.parameterization.constant_params()
    fixed = {name: constants[name] for name in inputs if name in constants}
    varied = {theory.translate_param(name) for name in inputs if name not in constants}
    sampled = zip(model.parameterization.sampled_params(), model.prior.pdf, strict=True)
    bounds = {name: np.array(prior.support()) for name, prior in sampled if name in inputs}
    try:
        _check_priors(theory, _as_ours(theory, bounds))
        _check_fixed(theory, _as_ours(theory, theory.extra_args | fixed) | theory.fields, varied)
    except (ValueError, TypeError) as error:
        raise LoggedError(theory.log, "No point has a recombination history: %s", error) from error
    free = [name for name in OWN_NUMBERS if name in varied]
    if free and "cosmomc_theta" in {*map(theory.translate_param, inputs), *theory.extra_args}:
        theory.mpi_warning(
            "cosmomc_theta (theta_MC) comes from a fitting formula that knows nothing of %s. The "
            "data fix the true angle, so any limit on theta_MC confines that too. Sample "
            "thetastar or H0 in its place.",
            ", ".join(free),
        )
