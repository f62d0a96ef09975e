"""Modules and names that programs and pickles may know from an earlier release."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PLACES = {
    "universe": "background clumping cosmology expansion validity files.relics",
    "results": "history photons thomson",
    "batch": "sweep",
    "files": "interop.conventions interop.cosmorec interop.ini interop.tables",
    "tables": "populations.clock transfer.channels transfer.grid",
    "evolution": """populations.balance populations.electrons populations.evolve populations.helium
        populations.hydrogen populations.saha""",
}
# Each is the very same module as that to which it points.
MOVED = {
    f"herec_jax.{old}": f"herec_jax.{package}.{old.rpartition('.')[2]}"
    for package, modules in _PLACES.items()
    for old in modules.split()
} | {
    "herec_jax.interop.text": "herec_jax.text",
    "herec_jax.files.text": "herec_jax.text",
    "herec_jax.files.output": "herec_jax.output",
    "herec_jax.files.angles": "herec_jax.analysis.acoustic_scales",
}
# The modules among which the names of each are now shared.
_SPLIT = {
    "populations": "",
    "populations.effective": "equations.vector_field",
    "populations.gas": "evolution.gas evolution.deposit",
    "populations.network": "evolution.levels tables.network",
    "populations.ode": "equations.solver",
    "populations.stage": "tables.stages",
    "populations.track": "evolution.track evolution.march",
    "results.sources": "checks.faults checks.sources",
    "transfer": "",
    "transfer.field": "evolution.transfer.field tables.field",
    "transfer.isolated": "evolution.transfer.isolated tables.isolated",
    "transfer.radiation": "evolution.transfer.model tables.field",
    "transfer.sobolev": "evolution.transfer.sobolev tables.sobolev",
}
SPLIT = {
    f"herec_jax.{old}": [f"herec_jax.{new}" for new in modules.split()]
    for old, modules in _SPLIT.items()
}
RENAMED = {
    "herec_jax.populations.effective": {"Rates": "VectorField", "effective_rates": "vector_field"},
    "herec_jax.populations.ode": {"RateEquation": "BalanceField", "State": "Vector"},
    "herec_jax.radiation.medium": {"Medium": "Foreground", "medium": "foreground"},
    "herec_jax.transfer.field": {"Scales": "Factors"},
    "herec_jax.transfer.radiation": {
        "Radiation": "Transfer",
        "Spectrum": "Distortion",
        "Trial": "Trials",
    },
    "herec_jax.universe.injection": {"Powers": "Channels"},
    "herec_jax.universe.snapshot": {"_with_fields": "copies.assembled"},
}


def moved_attribute(module: str, name: str) -> Any:
    """For a module's `__getattr__`: what it had under this name in an earlier release."""
    if f"{module}.{name}" in MOVED.keys() | SPLIT.keys():
        return import_module(f"{module}.{name}")
    elsewhere, _, today = RENAMED.get(module, {}).get(name, name).rpartition(".")
    for place in [f"herec_jax.{elsewhere}"] if elsewhere else SPLIT.get(module, [module]):
        if today in (names := vars(import_module(place))):
            return names[today]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Aliases(MetaPathFinder, Loader):
    """Imports by an earlier name, and only when it is asked for."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        if fullname in MOVED or fullname in SPLIT:
            return ModuleSpec(fullname, self, is_package=SPLIT.get(fullname) == [])
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])
        else:
            vars(module)["__getattr__"] = partial(moved_attribute, module.__name__)


sys.meta_path.append(_Aliases())
