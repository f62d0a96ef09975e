"""Copies of Equinox modules, which run no constructor and so check nothing.

`copy.copy` will not do: Equinox takes its result for a module that is still being built, and holds
on to it for ever.
"""

from typing import Any, TypeVar

Module = TypeVar("Module")


def assembled(kind: type[Module], fields: dict[str, Any]) -> Module:
    module = object.__new__(kind)
    vars(module).update(fields)
    return module


def changed(module: Module, /, **fields: Any) -> Module:
    return assembled(type(module), vars(module) | fields)
