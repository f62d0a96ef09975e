"""The slow part of Cobaya's `camb` theory, which is where the history belongs."""

from typing import Any

from cobaya.log import LoggedError
from cobaya.theories.camb import camb as stock

from ..settings import PRESETS
from ._cobaya_setup import RECFAST, check_parameters
from .camb import choice, gates
from .camb.parameters import OWN_NUMBERS, recipe_for


class Transfers(stock.CambTransfers):
    requires: list[str]
    _is_checked = False
    _is_heard_from = False  # by a history, or by a warning that there was none

    def get_can_support_params(self) -> set[str]:
        return super().get_can_support_params() | (
            set(OWN_NUMBERS) - self.cobaya_camb.fields.keys()
        )

    def initialize_with_params(self) -> None:
        super().initialize_with_params()
        for name in (name for name in self.input_params if name.startswith(RECFAST)):
            raise LoggedError(self.log, "%s would have no effect: Recfast does not run.", name)

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        if not self._is_checked:
            inputs = [*self.input_params, *self._input_params_extra]
            check_parameters(self.cobaya_camb, inputs, provider.model)
            self._is_checked = True

    def _base_params(self, values: dict[str, Any], state: dict) -> Any:
        """Cobaya makes each point's parameters from a copy of these, so they carry our model."""
        theory = self.cobaya_camb
        if theory._base_params is None:
            values = {theory.translate_param(name): value for name, value in values.items()}
            if values.get("thetastar") is not None:  # which Recfast might find no H0 for
                values |= {"thetastar": None, "H0": 67.0}
            theory.set(values, state)
        return theory._base_params

    def calculate(self, state: dict, want_derived: bool = True, **values: Any) -> Any:
        theory = self.cobaya_camb
        fields = theory.fields | {name: values.pop(name) for name in OWN_NUMBERS if name in values}
        try:
            with choice.here(None):
                if (base := self._base_params(values, state)) is None:
                    return False
                gates.carry(base, recipe_for(base, PRESETS[theory.settings](), fields))
                outcome = super().calculate(state, want_derived, **values)
        except (ValueError, TypeError, RuntimeError) as error:
            if self.stop_at_error or not isinstance(error, ValueError):
                raise LoggedError(self.log, "No recombination history: %s", error) from error
            say = self.log.debug if self._is_heard_from else self.log.warning
            say("No recombination history, so no likelihood: %s", error)
            outcome = False
        self._is_heard_from = True
        return outcome
