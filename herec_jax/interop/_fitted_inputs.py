"""CAMB's inputs, as `Fitted` takes them: each is used, or changes nothing, or is refused."""

from collections.abc import Collection
from typing import Any

import camb
import camb.bbn
import numpy as np

from ..copies import changed
from ..errors import nearest
from ..sources import naming
from ..universe.arrays import as_arrays
from ..universe.cosmology import Cosmology
from ._cobaya_setup import RECFAST
from ._fitted_point import FIELDS, PRIMORDIAL, SCALES, Numbers, cosmology_of
from .camb.parameters import OWN_NUMBERS

INSTEAD = "use herec_jax.interop.cobaya.CAMB"
NUMBERS = (*FIELDS, *SCALES, *PRIMORDIAL, *OWN_NUMBERS)
_DEFAULTS = {  # CAMB's
    "ombh2": 0.022, "omch2": 0.12, "TCMB": 2.7255, "nnu": 3.044, "mnu": 0.06, "omk": 0.0,
    "w": -1.0, "wa": 0.0, "As": 2e-9, "ns": 0.96, "pivot_scalar": 0.05,
}  # fmt: skip
# The solver takes short cuts if it knows these when it is compiled.
_COMPILED_IN = ("omk", "w", "wa", *OWN_NUMBERS)

# How well CAMB would have done its sums, and options of the tensors that there are none of.
_NO_EFFECT = (
    "AccuracyBoost", "lSampleBoost", "lAccuracyBoost", "DoLateRadTruncation", "min_l_logl_sampling",
    "lmax", "max_l", "max_eta_k", "lens_potential_accuracy", "lens_margin", "lens_output_margin",
    "k_eta_fac", "lens_k_eta_reference", "kmax", "k_per_logint", "redshifts", "silent",
    "accurate_massive_neutrino_transfers", "MassiveNuMethod", "use_cl_spline_template",
    "WantTransfer", "nt", "ntrun", "pivot_tensor", "max_l_tensor", "max_eta_k_tensor",
)  # fmt: skip
_NO_EFFECT_WITHIN = ("Accuracy.", "Transfer.", *RECFAST)
_FLUID = ("fluid", "DarkEnergyFluid")
# Physics that the fit holds fixed, and the values that say the same.
ASSUMED: dict[str, tuple[Any, ...]] = {
    "r": (0,), "nrun": (0,), "nrunrun": (0,), "Alens": (1,), "meffsterile": (0,), "cs2": (1,),
    "deltazrei": (0.5,), "num_massive_neutrinos": (1,), "neutrino_hierarchy": ("degenerate",),
    "standard_neutrino_neff": (3.044,), "halofit_version": ("mead2020",), "nonlinear": (True,),
    "NonLinear": ("NonLinear_both", "NonLinear_lens"), "non_linear_model": ("Halofit",),
    "DoLensing": (True,), "WantTensors": (False,), "Do21cm": (False,),
    "dark_energy_model": ("ppf", "DarkEnergyPPF", *_FLUID),
    "initial_power_model": ("InitialPowerLaw",), "reionization_model": ("TanhReionization",),
}  # fmt: skip


def _check_option(name: str, value: Any) -> None:
    if name == "lens_potential_accuracy" and value == 0:
        raise ValueError(f"{name}: 0 makes the lensing linear, and the fit's is not: {INSTEAD}")
    if name in ASSUMED and value not in ASSUMED[name]:
        raise ValueError(
            f"the fit is for {name}: {ASSUMED[name][0]}, not {value}: leave that out, or {INSTEAD}"
        )
    if not (name in ASSUMED or name in _NO_EFFECT or name.startswith(_NO_EFFECT_WITHIN)):
        match = nearest(name, [*NUMBERS, *ASSUMED, *_NO_EFFECT], 0.85)
        advice = f"did you mean {match}?" if match else f"leave it out, or {INSTEAD}"
        raise ValueError(f"the fit cannot follow {name}: {advice}")


class Inputs:
    """All that is known at set-up. A mistake in it raises ValueError.

    Args:
        given: The fixed parameters and `extra_args`, by CAMB's names.
        varied: The names of the other parameters.
        fields: Ours, from `extra_args`.
    """

    def __init__(self, given: dict[str, Any], varied: Collection[str], fields: dict[str, Any]):
        given = {name: value for name, value in given.items() if value is not None}
        self._H0_range = given.pop("theta_H0_range", (10, 100))
        predictor = given.pop("bbn_predictor", None)
        is_named = predictor is None or isinstance(predictor, str)
        self._bbn: Any = camb.bbn.get_predictor(predictor) if is_named else predictor
        if given.get("mnu") == 0:  # then it does not matter how the mass is shared
            given.pop("num_massive_neutrinos", None)
        for name in (name for name in varied if name not in NUMBERS):
            raise ValueError(f"the fit cannot follow {name} as it varies: {INSTEAD}")
        for name in (name for name in given if name not in NUMBERS):
            _check_option(name, given[name])

        self.names = {*given, *varied}
        if len(self.names.intersection(SCALES)) != 1:
            raise ValueError("give one of H0, thetastar and cosmomc_theta")
        if {"tau", "zrei"} <= self.names:
            raise ValueError("give tau or zrei, and not both")
        numbers = _DEFAULTS | {name: float(given[name]) for name in given if name in NUMBERS}
        self._numbers = {name: value for name, value in numbers.items() if name not in varied}
        is_constant = (self._numbers.get("w"), self._numbers.get("wa")) == (-1, 0)
        self.asks_for_fluid = not is_constant and given.get("dark_energy_model", "fluid") in _FLUID

        # A function of the user's is read as it is now. The numbers stay Python's own.
        cosmology = Cosmology(**naming.gathered(fields))
        self.cosmology = changed(as_arrays(cosmology), **cosmology.numbers())
        cosmology_of(cosmology, self._numbers)  # refuses a value out of range

    def _for_bbn(self, numbers: Numbers) -> tuple[float, float]:
        """The baryon density that goes with the standard temperature, and the excess of N_eff."""
        cooler = _DEFAULTS["TCMB"] / numbers["TCMB"]
        return float(numbers["ombh2"] * cooler**3), float(numbers["nnu"] - _DEFAULTS["nnu"])

    def numbers(self, values: dict[str, float]) -> Numbers:
        """All of one point's, from its parameters."""
        varied = {k: v for k, v in values.items() if k in NUMBERS and k not in self._numbers}
        numbers = self._numbers | varied
        if "YHe" not in numbers:
            numbers["YHe"] = self._bbn.Y_He(*self._for_bbn(numbers))
        return {
            name: value if name in _COMPILED_IN and name not in varied else np.asarray(value, float)
            for name, value in numbers.items()
        }

    def deuterium(self, numbers: Numbers) -> float:
        """D/H, from the table that gives helium."""
        return float(self._bbn.DH(*self._for_bbn(numbers)))

    def check_H0(self, H0: float) -> None:
        """As in CAMB, one that is found from an angle has a range, which acts as a prior."""
        low, high = self._H0_range
        if "H0" not in self.names and not low <= H0 <= high:
            raise ValueError(f"H0 = {H0:.4g} is outside theta_H0_range, {low:g} to {high:g}")
