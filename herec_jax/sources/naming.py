"""Flat names for the fields of sources, such as `evaporation_mass`, as tables and samplers need."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import fields as dataclass_fields
from itertools import count
from typing import Any

import numpy as np

from ..compilation import may_be_nonzero
from ..copies import changed
from ..errors import unknown
from ..universe.cosmology import PARAMETERS, Cosmology
from ..universe.parameter import Parameter, as_number
from ..universe.source import Source
from . import BUILT_IN, HaloAnnihilation
from .yields import Yields

Sources = Iterable[Source] | None

_CROSS_SECTION = "annihilation_cross_section"


def _labelled(sources: Sources) -> Iterator[tuple[str, Source]]:
    """Each goes by its name, or if that is taken by name_2, name_3 and so on."""
    taken = set(PARAMETERS)
    for source in sources or ():
        for n in count(1):
            label = source.name if n == 1 else f"{source.name}_{n}"
            if not taken & (names := {f"{label}_{field}" for field in source.parameters}):
                taken |= names
                yield label, source
                break


def _static_fields(source: Source | type[Source]) -> dict[str, Any]:
    """With their defaults."""
    return {f.name: f.default for f in dataclass_fields(source) if f.metadata.get("static")}


def ranges(sources: Sources) -> dict[str, Parameter]:
    return {
        f"{label}_{field}": parameter
        for label, source in _labelled(sources)
        for field, parameter in source.supported().items()
    }


def numbers(sources: Sources) -> dict[str, Any]:
    return {
        f"{label}_{field}": getattr(source, field)
        for label, source in _labelled(sources)
        for field in source.parameters
    }


def choices(sources: Sources) -> dict[str, Any]:
    """The discrete options, which all rows of a batch share."""
    return {
        f"{label}_{field}": getattr(source, field)
        for label, source in _labelled(sources)
        for field in _static_fields(source)
    }


def on_the_spot(sources: Sources) -> list[str]:
    """The choices that would give a cascade to built-in sources that now have none."""
    return [
        f"{label}_deposition"
        for label, source in _labelled(sources)
        if isinstance(source, BUILT_IN) and getattr(source, "deposition", None) == "spot"
    ]


def stored_choices(sources: Sources) -> dict[str, Any]:
    """For JSON, and as in the releases whose built-in sources all deposited on the spot."""
    implied = on_the_spot(sources)
    return {
        name: str(value) if isinstance(value, Yields) else value
        for name, value in choices(sources).items()
        if name not in implied
    }


# Those of the built-in sources: the range of each number, and the default of each choice.
NUMBERS = {f"{k.name}_{field}": p for k in BUILT_IN for field, p in k.parameters.items()}
CHOICES = {f"{k.name}_{field}": x for k in BUILT_IN for field, x in _static_fields(k).items()}
KINDS = {name: k for name in NUMBERS | CHOICES for k in BUILT_IN if name.startswith(f"{k.name}_")}


def _changed(label: str, source: Source, values: Mapping[str, Any]) -> Source:
    """Not by its constructor, since a user's class may take other arguments than its fields."""
    choices = {
        f.name: f.metadata.get("converter", lambda value: value)(values[name])
        for f in dataclass_fields(source)
        if f.name in _static_fields(source) and (name := f"{label}_{f.name}") in values
    }
    source = changed(source, **choices)
    numbers = {
        field: as_number(name, values.get(name, getattr(source, field)), parameter)
        for field, parameter in source.supported().items()
        if (name := f"{label}_{field}") in values or choices  # which may narrow its range
    }
    source = changed(source, **numbers)
    if choices and hasattr(source, "__check_init__"):
        source.__check_init__()  # pyright: ignore[reportAttributeAccessIssue]
    return source


def with_values(sources: Sources, values: Mapping[str, Any]) -> tuple[Source, ...]:
    """The sources with these values. A built-in one that is named and is missing is added."""
    sources = tuple(sources or ())
    missing = {
        KINDS.get(name) for name in values.keys() - numbers(sources) - choices(sources).keys()
    }
    sources += tuple(kind() for kind in BUILT_IN if kind in missing)
    for name in values.keys() - (known := numbers(sources) | choices(sources)):
        raise ValueError(unknown("parameter", name, {**PARAMETERS, **known, **KINDS}))
    return tuple(_changed(label, source, values) for label, source in _labelled(sources))


def _given(fields: Mapping[str, Any]) -> Sources:
    given = fields.get("sources")
    return given if given is None else Cosmology(sources=given).sources


def gathered(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments for `Cosmology`: the built-in sources' flat names are gathered in `sources`."""
    rest = {name: value for name, value in fields.items() if name not in KINDS}
    flat = {name: value for name, value in fields.items() if name in KINDS}
    return rest | {"sources": with_values(_given(fields), flat)} if flat else rest


def shape(sources: Any) -> tuple[int, ...]:
    """That of their rows, if a number has any."""
    values = numbers(_given({"sources": sources})).values()
    return np.broadcast_shapes(*map(np.shape, values))


def sources_in(fields: Mapping[str, Any]) -> Sources:
    """Those given as `sources`, and by flat names."""
    return _given(gathered(fields))


def all_numbers(cosmology: Cosmology) -> dict[str, Any]:
    """Its own, and those of its sources."""
    return cosmology.numbers() | numbers(cosmology.sources)


def replaced(cosmology: Cosmology, values: Mapping[str, Any]) -> Cosmology:
    """`Cosmology.replace`, for any of `all_numbers`."""
    own = {name: value for name, value in values.items() if name in PARAMETERS}
    flat = {name: value for name, value in values.items() if name not in PARAMETERS}
    return cosmology.replace(**own, sources=with_values(cosmology.sources, flat))


def _factors(kind: type[Source], named: Collection[str]) -> list[str]:
    """The numbers that a built-in source is in proportion to. Its first is always one."""
    first, *others = kind.parameters
    own = [f"{kind.name}_{field}" for field in (first, *{"fraction"}.intersection(others))]
    if kind is not HaloAnnihilation:
        return own
    return [*own, _CROSS_SECTION if _CROSS_SECTION in named else "p_ann"]


def idle(fields: Mapping[str, Any], free: Collection[str] = ()) -> Iterator[str]:
    """A line for each flat name that can do nothing, among these `fields` and `free` parameters.

    A fixed value beside a strength that is given as 0 is no slip: that is how one compares.
    """
    given = numbers(_given(fields)) | dict(fields)
    named = {*free, *(n for n in given if n != _CROSS_SECTION or may_be_nonzero(given[n]))}
    for name in (name for name in dict.fromkeys([*free, *fields]) if name in KINDS):
        for factor in (f for f in _factors(KINDS[name], named) if f not in free):
            value = given.get(factor, (PARAMETERS | NUMBERS)[factor].default)
            if not may_be_nonzero(value) and (name in free or factor not in given):
                yield f"{name} does nothing while {factor} is 0"
