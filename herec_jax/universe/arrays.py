"""A cosmology in the form in which it enters a compiled program."""

from collections.abc import Callable

import jax
import numpy as np
from jax.core import Tracer

from ..compilation import require_float64
from ..copies import changed
from .cosmology import MODELS, Cosmology, releases_energy
from .parameter import numbers_of, with_numbers
from .snapshot import snapshot
from .validity import OWN_MODELS


def _as_array(number: object, *_: object) -> object:
    if isinstance(number, Tracer):
        return jax.lax.convert_element_type(number, np.float64)
    return np.asarray(number, np.float64)


def _is_ours(model: Callable) -> bool:
    """A subclass with a `__call__` of its own is not, since that may read anything."""
    return any(type(model).__call__ is kind.__call__ for kind in OWN_MODELS)


def as_arrays(cosmology: Cosmology) -> Cosmology:
    """Every number as a plain float64 array, so that its Python type never forces a compile, and
    every function of the user's as it is now.
    """
    require_float64()
    if not isinstance(cosmology, Cosmology):
        raise ValueError(f"expected a herec_jax.Cosmology, not {type(cosmology).__name__}")
    fields = {name: _as_array(value) for name, value in cosmology.numbers().items()}
    for name in MODELS:
        model = getattr(cosmology, name)
        if name == "sources":
            model = model and tuple(with_numbers(source, _as_array) for source in model)
        elif callable(model) and not _is_ours(model):
            model = snapshot(name, model)
        fields[name] = jax.tree.map(lambda x: _as_array(x) if isinstance(x, float) else x, model)
    # `equinox.tree_at` and `pickle` set numbers without the constructor.
    decays = cosmology.decays or releases_energy(cosmology.decay_fraction, cosmology.decay_rate)
    return changed(cosmology, **fields, decays=decays)


def one_cosmology(cosmology: Cosmology) -> Cosmology:
    """`as_arrays`, for a cosmology that must not be a batch."""
    cosmology = as_arrays(cosmology)
    of_sources = [(name, value) for name, value, _ in numbers_of(cosmology.sources)]
    for name, value in [*cosmology.numbers().items(), *of_sources]:
        if value.ndim:
            raise ValueError(f"{name} has shape {value.shape}: use solve_batch or jax.vmap")
    return cosmology
