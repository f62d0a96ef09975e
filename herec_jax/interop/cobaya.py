"""Cobaya's `camb` theory on our history: `theory: {herec_jax.interop.cobaya.CAMB: }`."""

from typing import Any

from cobaya.log import LoggedError
from cobaya.theories.camb import camb as stock

from ..errors import unknown
from ..settings import PRESETS
from .camb import history_of
from .camb.hook import use_table
from .camb.parameters import OWN_FIELDS, OWN_NUMBERS
from .camb.table import tabulate

# CosmoRec's choices of how well to solve the standard problem.
_PRECISION = (
    "runmode", "accuracy", "diff_iteration_max", "n_shells", "n_shells_hei", "flag_hi_absorption",
    "n_s_2gamma", "n_s_raman",
)  # fmt: skip
_RECFAST = ("RECFAST_", "recfast_", "AGauss", "zGauss", "wGauss")


class _Transfers(stock.CambTransfers):
    """The slow part, which is where the history belongs."""

    requires: list[str]

    def get_can_support_params(self) -> set[str]:
        return super().get_can_support_params() | (
            set(OWN_NUMBERS) - self.cobaya_camb.fields.keys()
        )

    def initialize_with_params(self) -> None:
        super().initialize_with_params()
        for name in (name for name in self.input_params if name.startswith(_RECFAST)):
            raise LoggedError(self.log, "%s would have no effect: Recfast does not run.", name)

    def calculate(self, state: dict, want_derived: bool = True, **values: Any) -> Any:
        theory = self.cobaya_camb
        fields = theory.fields | {name: values.pop(name) for name in OWN_NUMBERS if name in values}
        # The history does not feel H0, which `thetastar` needs it to find.
        trial = {theory.translate_param(name): value for name, value in values.items()}
        if trial.get("thetastar") is not None:
            trial |= {"thetastar": None, "H0": 67.0}
        if not (params := theory.set(trial, state)):
            return False
        try:
            table = tabulate(history_of(params, PRESETS[theory.settings](), **fields))
        except (ValueError, self.camb.CAMBError) as error:
            if self.stop_at_error:
                raise LoggedError(self.log, "No recombination history: %s", error) from error
            self.log.debug("No recombination history, so no likelihood: %s", error)
            return False
        with use_table(table):
            return super().calculate(state, want_derived, **values)


class CAMB(stock.CAMB):
    """It takes all that `camb` takes, and the fields of `Cosmology` that CAMB lacks.

    Those are parameters, or fixed in `extra_args`. `settings` is "default", "fast" or "reference".
    """

    file_base_name = "herec_camb"  # no such file: the defaults are inherited
    settings: str = "default"

    def initialize(self) -> None:
        if self.settings not in PRESETS:
            raise LoggedError(self.log, "%s", unknown("settings", self.settings, PRESETS))
        arguments = self.extra_args = dict(self.extra_args or {})
        self.fields = {name: arguments.pop(name) for name in OWN_FIELDS if name in arguments}
        if arguments.pop("fdm", 0):
            raise LoggedError(self.log, "CosmoRec's fdm is not read: give p_ann in its place.")
        asked = {
            name: arguments.pop(name)
            for name in ("recombination_model", *_PRECISION)
            if name in arguments
        }
        asked |= {name: value for name, value in arguments.items() if name.startswith(_RECFAST)}
        if asked:
            listed = ", ".join(f"{name}: {value}" for name, value in asked.items())
            self.mpi_warning("Recombination is herec_jax's, in place of %s.", listed)
        super().initialize()

    def get_helper_theories(self) -> dict[str, Any]:
        options = {"stop_at_error": self.stop_at_error}
        self._camb_transfers = _Transfers(self, "camb.transfers", options, timing=self.timer)
        self._camb_transfers.requires = self._transfer_requires
        return {"camb.transfers": self._camb_transfers}
