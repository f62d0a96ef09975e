"""A source's discrete options."""

from collections.abc import Collection
from typing import Any

from ..universe.source import Source


def check_choice(source: Source, field: str, options: Collection[Any]) -> None:
    """Raise ValueError unless this field is one of the options."""
    value = getattr(source, field)
    if not (isinstance(value, str | float) and value in options):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{source.name}_{field} = {value!r} is not one of {listed}")
