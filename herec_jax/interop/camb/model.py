"""Our history as a recombination model that a `CAMBparams` can hold.

To Fortran it is a subclass of Recfast whose tables are full and whose `Init` does nothing. So
whatever Fortran copies or works out again stays on that history, and no Python runs inside CAMB.
"""

import ctypes
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from operator import attrgetter
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import camb
import numpy as np
from camb import constants
from camb.baseconfig import _free_instance, f_pointer
from camb.recombination import Recfast, RecombinationModel

from ...settings import Settings
from .grid import POINTS, Z
from .layout import calc_of, layout, methods_without_init, recfast_methods, unusable
from .table import Table


@dataclass(frozen=True, eq=False)
class Recipe:
    """What our solver needs beside CAMB's parameters."""

    settings: Settings
    fields: dict[str, Any]


Source = Table | Recipe  # a history for any parameters, or one to be solved for each

# Fortran carries only a label. The Python objects around it keep its source alive, by `keep`.
_sources: WeakValueDictionary[int, Source] = WeakValueDictionary()
_labels: WeakKeyDictionary[Source, int] = WeakKeyDictionary()
_unused_labels = itertools.count(1)
_CRITICAL_DENSITY = 3 * (1e5 / constants.Mpc) ** 2 / constants.kappa  # over h^2, in kg/m^3


class Tabulated(Recfast):
    """A history of herec_jax's in Recfast's tables. Recfast's own fields do not change it."""

    # The finalizer is a C function, since the exception of a signal is lost in one of Python's.
    _free: Any = tuple
    __del__ = property(attrgetter("_free"))  # pyright: ignore[reportAssignmentType]

    def __init__(self) -> None:
        raise TypeError("our model of recombination is made by set_params, or by a run")

    @property
    def fortran_self(self) -> Any:  # pyright: ignore[reportIncompatibleVariableOverride]
        return f_pointer(ctypes.addressof(self), ctypes.addressof(methods_without_init()))

    def copy(self) -> "Tabulated":
        return keep(_copy(self), source_in(self))

    __copy__ = copy

    def __repr__(self) -> str:
        """CAMB's are programs that make the same again. This one runs, and says why it cannot."""
        return f"__import__('importlib').import_module({__name__!r}).history_of_herec_jax()"

    def write_ini(self, state: Any) -> None:
        raise ValueError("an .ini file cannot hold our history, and CAMB would run it on Recfast")


def history_of_herec_jax() -> None:
    raise ValueError("a repr cannot hold our history: copy or pickle the parameters instead")


def _copy(model: Tabulated) -> Any:
    new: Any = Tabulated._new_copy(source=model)
    kind = new._fortran_selfpointer_function
    new._free = partial(_free_instance, ctypes.byref(new._key), ctypes.byref(kind))
    return new


@contextmanager
def temporary(params: Any) -> Iterator[Any]:
    """For a copy, whose large tables are then freed here and not in CAMB's finalizer."""
    try:
        yield params
    finally:
        params._Recomb.set_allocatable(None, "Recomb")


def keep(holder: Any, source: Source | None) -> Any:
    if source is not None:
        vars(holder)["_source"] = source
    return holder


def source_in(model: Tabulated) -> Source:
    if (source := _sources.get(calc_of(model).label)) is None:
        raise ValueError(
            "these parameters were on a history of herec_jax that no longer exists: make them anew"
        )
    return source


def model_of(params: Any) -> Tabulated | None:
    """Ours, if `params` holds it. CAMB by itself would take it for Recfast."""
    address, methods = params._Recomb.allocatable[:2]
    has_any = methods_without_init.cache_info().currsize > 0
    is_ours = has_any and address and methods == ctypes.addressof(methods_without_init())
    return Tabulated.from_address(address) if is_ours else None


def source_of(params: Any) -> Source | None:
    return None if (model := model_of(params)) is None else source_in(model)


def recipe_of(params: Any) -> Recipe | None:
    return source if isinstance(source := source_of(params), Recipe) else None


@cache
def blank() -> Tabulated:
    """Tables that Recfast has allocated. They hold no electrons, so CAMB would stop on them."""
    recfast_methods()
    params = camb.set_params(H0=67, ombh2=0.022, omch2=0.12, YHe=0.245, TCMB=2.75)
    if hasattr(params.Recomb, "Nz"):
        params.Recomb.Nz = POINTS
    results = camb.get_background(params)
    model = _copy(Tabulated.from_address(ctypes.addressof(results.Params.Recomb)))
    calc = calc_of(model)
    if calc.T_cmb != params.TCMB or not np.allclose(calc.column("z")[[0, -1]], Z[[0, -1]]):
        raise unusable("Recfast's grid is not where it was expected")
    calc.write(Table(x_e=np.zeros_like(Z), T_m=np.zeros_like(Z)))
    return model


def _take_fields(model: Recfast, other: Any) -> None:
    shared = Recfast if isinstance(other, Recfast) else RecombinationModel
    ctypes.memmove(ctypes.addressof(model), ctypes.addressof(other), ctypes.sizeof(shared))


def fill(model: Tabulated, source: Source, table: Table | None = None) -> Tabulated:
    """Make a blank `model` know its `source`. With no `table`, it only carries that to a run."""
    calc = calc_of(model)
    calc.label = _labels.setdefault(source, next(_unused_labels))
    _sources[calc.label] = source
    if table is not None:
        layout().check(table)
        calc.write(table)
        calc.z_saha = Z[np.argmax(table.x_e < 0.985 * min(table.x_e[0], 1))]
    return keep(model, source)


def tabulated(source: Source, table: Table | None = None) -> Tabulated:
    return fill(_copy(blank()), source, table)


def install_new(params: Any, source: Source, table: Table | None = None) -> Any:
    """`install` of `tabulated`, which fills the tables in place since they are slow to copy."""
    fill(_hold(params, blank()), source, table)
    return keep(params, source)


def install(params: Any, model: Tabulated) -> Any:
    """Put a copy of `model` in `params`."""
    model = model.copy()  # it may be the one held, which is about to be freed
    _hold(params, model)
    return keep(params, source_in(model))


def _hold(params: Any, model: Tabulated) -> Tabulated:
    """The copy that `params` now holds, with what CAMB's perturbed recombination reads of it."""
    before = as_recfast(params.Recomb)
    params._Recomb.set_allocatable(model, "Recomb")
    _take_fields(held := params.Recomb, before)
    calc = calc_of(held)
    calc.T_cmb, calc.fudge = params.TCMB, held.RECFAST_fudge
    calc.n_H = _CRITICAL_DENSITY * params.ombh2 * (1 - params.YHe) / constants.m_H
    calc.helium_abundance = params.YHe / (1 - params.YHe) / constants.mass_ratio_He_H
    return held


def as_recfast(model: Any) -> Recfast:
    """The real Recfast, with the fields of `model`."""
    _take_fields(recfast := Recfast(), model)
    return recfast


def without_history(params: Any) -> Any:
    """A copy, with Recfast in place of any model of ours."""
    params = params.copy()
    if model_of(params) is not None:
        params._Recomb.set_allocatable(as_recfast(params.Recomb), "Recomb")
    return params
