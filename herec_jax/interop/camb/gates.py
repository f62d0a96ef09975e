"""The ways by which parameters reach CAMB's Fortran, each made to hand over our history.

They are opened once, when a history is first wanted, and pass any other run on untouched. CAMB's
methods need no listing, since they all come through here or find the history already in place.
"""

import copyreg
import ctypes
import importlib.util
from collections.abc import Callable
from functools import cache, partial, wraps
from types import SimpleNamespace
from typing import Any

import camb
import numpy as np
from camb.baseconfig import camblib

from ...sources import naming
from ...spectra.result import require_no_drag
from . import choice
from .acoustic_scale import with_our_history
from .layout import calc_of, layout, unusable
from .model import (
    Recipe,
    Source,
    Tabulated,
    blank,
    install_new,
    keep,
    model_of,
    recipe_of,
    source_in,
    source_of,
    tabulated,
    temporary,
)
from .roughness import longest_step, shorten_steps
from .table import tabulate

CAMBdata: Any = camb.CAMBdata  # their fields and methods are made at run time
CAMBparams: Any = camb.CAMBparams
_RESULTS_AND_PARAMS = [ctypes.POINTER(CAMBdata), ctypes.POINTER(CAMBparams)]


def _gate(call: Callable[[Any, Any], Any], results: Any, params: Any) -> Any:
    if not isinstance(params, CAMBparams) or choice.is_plain(results, params):
        return call(results, params)
    with choice.turn(), temporary(choice.on_history(results, params)) as ready:
        return call(results, ready)


def _resolve(params: Any) -> None:
    if model := model_of(params):
        shorten_steps(params, longest_step(calc_of(model).column("x_e")))


def _routine(stock: Callable, has_spectra: bool = False) -> Callable:
    """For Fortran that takes results and parameters, by reference."""

    def gated(results: Any, params: Any, *rest: Any) -> Any:
        def call(results: Any, params: Any) -> Any:
            if has_spectra:
                _resolve(params)
            return stock(ctypes.byref(results), ctypes.byref(params), *rest)

        return _gate(call, *(getattr(given, "_obj", given) for given in (results, params)))

    return gated


def _gate_routines() -> None:
    """They are found by their arguments."""
    for name in ("camb.results", "camb.bispectrum"):
        module = importlib.import_module(name) if importlib.util.find_spec(name) else None
        for key, value in list(vars(module).items()) if module else ():
            is_fortran = isinstance(value, camblib._FuncPtr)
            if is_fortran and list(value.argtypes or ())[:2] == _RESULTS_AND_PARAMS:
                setattr(module, key, _routine(value, "background" not in key.lower()))
    method, field = CAMBdata.f_SetParams, vars(CAMBdata)["Params"]
    CAMBdata.f_SetParams = _routine(lambda results, *rest: method(results._obj, *rest))
    CAMBdata.Params = property(
        lambda self: field.__get__(self, None), partial(_gate, field.__set__)
    )


def _show_model() -> None:
    """Python sees our model for what it is, and so copies and pickles it as that."""
    field = vars(CAMBparams)["Recomb"]

    def get(params: Any) -> Any:
        return model_of(params) or field.__get__(params, None)

    def put(params: Any, model: Any) -> None:
        if isinstance(model, Tabulated):
            model = model.copy()  # it may be the one held, which is about to be freed
        elif (recipe := recipe_of(params)) and recipe.fields:
            lost = ", ".join(recipe.fields)
            raise ValueError(f"another model of recombination would lose {lost}: make new params")
        field.__set__(params, model)
        keep(params, source_of(params))

    CAMBparams.Recomb = property(get, put)


def _with_history_kept(stock: Callable) -> Callable:
    @wraps(stock)
    def copy(self: Any) -> Any:
        new = keep(stock(self), source_of(self.Params if isinstance(self, CAMBdata) else self))
        if "history" in vars(self):
            new.history = self.history
        return new

    return copy


def _gate_ini_files() -> None:
    """`run_ini` makes its parameters in Fortran, where we cannot safely reach them."""
    name = "__camb_MOD_camb_runinifile"
    stock = camblib[name]
    stock.restype = ctypes.c_bool

    def gated(path: Any, length: Any) -> bool:
        if choice.imposed() is not None:
            raise ValueError("run_ini cannot take our history: use get_results(read_ini(...))")
        return stock(path, ctypes.byref(length))

    setattr(camblib, name, gated)


@cache
def _open() -> None:
    blank()
    _gate_routines()
    _gate_ini_files()
    _show_model()
    for kind in (CAMBparams, CAMBdata):
        kind.copy = kind.__copy__ = _with_history_kept(kind.copy)
    CAMBparams.set_H0_for_theta = with_our_history(CAMBparams.set_H0_for_theta)


@cache
def _self_test() -> None:
    """Read a known history back, before any other is trusted to this CAMB."""
    known = SimpleNamespace(x_e=lambda z: 1e-3 + z**2 / (z**2 + 4e6), T_m=lambda z: 2 + 2.5 * z)
    table, z = tabulate(known), np.geomspace(30, 9000, 23)
    params = camb.set_params(H0=67, ombh2=0.022, omch2=0.12, YHe=0.245)
    params.Reion.Reionization = False
    with choice.here(tabulated(table, table)):
        back = camb.get_background(params).get_background_redshift_evolution(z, ["x_e", "T_b"])
    if not np.allclose([back["x_e"], back["T_b"]], [known.x_e(z), known.T_m(z)], rtol=1e-5):
        raise unusable("a test history did not come back")


def prepare() -> None:
    """Make CAMB ready for our histories, or raise RuntimeError if it cannot take them."""
    with choice.turn():
        layout()
        _open()
        _self_test()


def prepare_for(recipe: Recipe) -> None:
    require_no_drag(naming.sources_in(recipe.fields))
    prepare()


def carry(params: Any, recipe: Recipe) -> Any:
    """Mark `params`, so that any run of them or of their copies solves for our history."""
    prepare_for(recipe)
    return install_new(params, recipe)


def unpickled(source: Source) -> Tabulated:
    prepare()
    return tabulated(source, None if isinstance(source, Recipe) else source)


# Unpickling first prepares CAMB, in whatever process that is.
copyreg.pickle(Tabulated, lambda model: (unpickled, (source_in(model),), model.__getstate__()))
