"""From a cosmology to its recombination history."""

from copy import copy

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array

from .compilation import compiled, is_traced, row_by_row
from .populations.evolve import evolve
from .populations.gas import Gas
from .populations.stage import Stages, stages
from .results.history import History, Zone
from .settings import Settings
from .universe import clumping, validity
from .universe.cosmology import Cosmology


def _zone(tables: Stages, cosmology: Cosmology, volume: Array, overdensity: Array) -> Zone:
    solution = evolve(tables, Gas(cosmology, overdensity))
    return Zone(volume, overdensity, solution.helium, solution.hydrogen, solution.temperature)


def _history(cosmology: Cosmology, zones: Zone, good: Array, settings: Settings) -> History:
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(zones)])
    return History(cosmology, zones, good & finite.all(), settings)


def _uniform(tables: Stages, cosmology: Cosmology) -> Zone:
    return jax.tree.map(lambda x: x[None], _zone(tables, cosmology, jnp.ones(()), jnp.ones(())))


@compiled
def solve_uniform(cosmology: Cosmology, settings: Settings, tables: Stages) -> History:
    """The history of a universe known to have no clumping."""
    cosmology, good = validity.sanitize(cosmology)
    return _history(cosmology, row_by_row(lambda: _uniform(tables, cosmology)), good, settings)


@compiled
def solve_zones(cosmology: Cosmology, settings: Settings, tables: Stages) -> History:
    """The history of three zones, which are solved only if they turn out to matter."""
    matter = clumping.zones_matter(cosmology.clumping, cosmology.delta_2)
    cosmology, good = validity.sanitize(cosmology)
    volume, overdensity = clumping.zones(cosmology)

    def three() -> Zone:
        return jax.vmap(lambda *zone: _zone(tables, cosmology, *zone))(volume, overdensity)

    def one() -> Zone:
        zones = jax.tree.map(lambda x: jnp.repeat(x, 3, axis=0), _uniform(tables, cosmology))
        return zones._replace(volume=volume, overdensity=overdensity)

    return _history(cosmology, jax.lax.cond(matter > 0, three, one), good, settings)


def is_uniform(cosmology: Cosmology) -> bool:
    """Whether it is known, without tracing, that there is no clumping."""
    pair = cosmology.clumping, cosmology.delta_2
    if is_traced(pair):
        return False
    return bool(np.all(np.asarray(pair[0]) == 0) and np.all(np.asarray(pair[1]) == 1))


def as_arrays(cosmology: Cosmology) -> Cosmology:
    """Every number as a plain float64 array, so that its Python type never forces a compile."""
    if not isinstance(cosmology, Cosmology):
        raise ValueError(f"expected a herec_jax.Cosmology, not {type(cosmology).__name__}")

    def convert(leaf: object) -> object:
        if isinstance(leaf, Tracer):
            return jax.lax.convert_element_type(leaf, np.float64)
        return np.asarray(leaf, np.float64)

    def convert_float(leaf: object) -> object:
        return convert(leaf) if isinstance(leaf, float) else leaf

    cosmology = copy(cosmology)  # and not `replace`, which would turn arrays back into floats
    for name, value in cosmology.numbers().items():
        object.__setattr__(cosmology, name, convert(value))
    return jax.tree.map(convert_float, cosmology)


def one_cosmology(cosmology: Cosmology) -> Cosmology:
    """`as_arrays`, for a cosmology that must not be a batch."""
    validity.require_float64()
    cosmology = as_arrays(cosmology)
    for name, value in cosmology.numbers().items():
        if value.ndim:
            raise ValueError(f"{name} has shape {value.shape}: use solve_batch or jax.vmap")
    return cosmology


def solve(cosmology: Cosmology, settings: Settings = Settings()) -> History:  # noqa: B008 (frozen)
    """The recombination history of one cosmology.

    A pure function: it works under `jit`, `vmap`, and first and second derivatives in either mode.
    Concrete bad input raises ValueError. Traced bad input gives `ok == False` and NaN.
    """
    cosmology = one_cosmology(cosmology)
    solver = solve_uniform if is_uniform(cosmology) else solve_zones
    history = solver(cosmology, settings, stages(settings))
    if not is_traced((cosmology, history.ok)) and not history.ok:
        validity.explain(cosmology)
    return history
