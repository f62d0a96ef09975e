"""What a history holds. `History` adds all that follows from it."""

from typing import Any

import equinox as eqx
from jaxtyping import Array, Bool

from ..plan import Plan
from ..settings import Settings
from ..tables.fineness import Fineness
from ..universe.cosmology import Cosmology
from ..universe.injection import has_source
from .free_form import Change
from .reionization import Given, Tanh
from .state import Zone


class Solved(eqx.Module):
    cosmology: Cosmology
    zones: Zone
    ok: Bool[Array, "*batch"]
    plan: Plan = eqx.field(static=True)
    changes: tuple[Change, ...] = ()
    reionization: Tanh | Given | None = None
    reionization_heat: Array | None = None

    @property
    def settings(self) -> Settings:
        return self.plan.settings

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases kept the settings, and perhaps a fineness, in place of a plan."""
        vars(self).update(state)
        if settings := vars(self).pop("settings", None):
            fineness = vars(self).pop("fineness", None) or Fineness.of(settings)
            vars(self)["plan"] = Plan(settings, fineness, is_heated=has_source(self.cosmology))
