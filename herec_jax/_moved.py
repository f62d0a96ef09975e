"""Modules that programs and pickles may know by an earlier name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PLACES = {
    "universe": "background clumping cosmology expansion validity",
    "results": "history photons thomson",
    "batch": "sweep",
    "files": "output interop.conventions interop.cosmorec interop.ini interop.tables interop.text",
}
MOVED = {
    f"herec_jax.{old}": f"herec_jax.{package}.{old.rpartition('.')[2]}"
    for package, modules in _PLACES.items()
    for old in modules.split()
}


class _Aliases(MetaPathFinder, Loader):
    """Import by an earlier name gives the very same module, and only when it is asked for."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def moved_attribute(package: str, name: str) -> ModuleType:
    """For a package's `__getattr__`."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


sys.meta_path.append(_Aliases())
