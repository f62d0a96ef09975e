"""Which history a run of CAMB takes."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .model import (
    Recipe,
    Tabulated,
    install,
    install_new,
    keep,
    model_of,
    recipe_of,
    source_of,
    tabulated,
    without_history,
)
from .parameters import history_of
from .table import tabulate_solved

NO_21CM = "Do21cm needs Recfast's spin temperature, which our history lacks"

_everywhere: list[tuple[Tabulated, int]] = []  # with the thread that imposed each; innermost last
_here: ContextVar[Tabulated | Recipe | None] = ContextVar("model")
_turn = threading.RLock()


def _after_fork() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def turn() -> Any:
    """CAMB has global state, so our runs from several threads take turns."""
    return _turn


@contextmanager
def everywhere(model: Tabulated) -> Iterator[None]:
    """Impose `model` on the runs of every thread."""
    entry = model, threading.get_ident()
    try:
        with turn():
            if _everywhere and _everywhere[-1][1] != entry[1]:
                raise RuntimeError(
                    "another thread is inside use_history, which holds for the whole process"
                )
            _everywhere.append(entry)
        yield
    finally:
        if entry in _everywhere:
            _everywhere.remove(entry)


@contextmanager
def here(model: Tabulated | Recipe | None) -> Iterator[None]:
    """Impose `model`, or nothing, on the runs of this thread, whatever holds `everywhere`."""
    with turn():
        token = _here.set(model)
        try:
            yield
        finally:
            _here.reset(token)


def imposed() -> Tabulated | Recipe | None:
    return _here.get(next((model for model, _ in _everywhere[::-1]), None))


def solved(params: Any, recipe: Recipe) -> Tabulated:
    return tabulated(recipe, tabulate_solved(history_of(params, recipe.settings, **recipe.fields)))


def is_plain(results: Any, params: Any) -> bool:
    """Whether this run has nothing to do with our histories."""
    return imposed() is None and model_of(params) is None and model_of(results.Params) is None


def _source_for(results: Any, params: Any) -> Recipe | Tabulated:
    """Results that we solve for stay so. For any others, `use_history` comes first, then the
    history of `params`, and then the one which they had before.
    """
    if model := _here.get(None):
        return model
    if own := recipe_of(results.Params):
        return recipe_of(params) or own
    source = imposed() or recipe_of(params) or model_of(params) or model_of(results.Params)
    assert source is not None
    return source


def on_history(results: Any, params: Any) -> Any:
    """A copy of `params` that holds the history on which `results` are to be worked out."""
    if params.Do21cm:
        raise ValueError(NO_21CM)
    source = _source_for(results, params)
    if isinstance(source, Recipe):
        params = without_history(params)
        with here(None):  # it asks CAMB for H(z)
            history = history_of(params, source.settings, **source.fields)
        install_new(params, source, tabulate_solved(history))
    else:
        params, history = install(params.copy(), source), None
    keep(results, source_of(params))
    vars(results).pop("history", None)
    if history is not None:
        results.history = history
    return params
