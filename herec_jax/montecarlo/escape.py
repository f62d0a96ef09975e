"""Escape probabilities from the fates of many photons.

The direct estimator emits photons in the line and counts those that are never absorbed in it. In
a thick line almost none are. The reciprocal estimator uses detailed balance instead: in a
blackbody the line absorbs as much as it emits, so the photons that it loses are made up by those
that it absorbs from every other source. Of these, a good share reach the line.
"""

from numbers import Integral
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from tqdm.auto import tqdm

from ..errors import unknown
from ..tables.field import Table
from .medium import Medium
from .walk import DILUTION, Opacities, event, opacities

_LANES, _IN_A_ROW = 256, 16  # photons walk side by side, and each lane takes several in turn
_MOST_PHOTONS = 10**10


class Estimate(NamedTuple):
    value: float
    error: float  # one standard deviation


class _Source(NamedTuple):
    """Where photons start: a slab is drawn, and the photon carries that slab's weight."""

    cumulative: Float[Table, " slab"]
    weight: Float[Table, " slab"]


def _source(o: Opacities, reciprocal: bool) -> _Source:
    width = np.diff(np.asarray(o.edges))
    emission = o.absorption * o.blackbody * width
    wanted = chance = emission / emission.sum()
    if reciprocal:
        # What keeps a blackbody steady: hydrogen's emission, the cooling that a fixed temperature
        # leaves out, and the inflow at the blue end.
        cooling = o.x * np.exp(np.asarray(o.edges)[:-1] + width / 2)
        wanted = (o.destruction - DILUTION + cooling) * o.blackbody * width
        wanted[-1] += np.asarray(o.blackbody)[-1]
        wanted /= emission.sum()
        # Half are drawn evenly over the slabs, which crowd around the line, and half where hydrogen
        # lets them reach it.
        offset = np.asarray(o.edges)[1:]
        reach = (
            wanted
            * np.exp(-o.destruction * np.abs(offset))
            * np.where(offset > 0, 1, np.exp(offset / 0.003))
        )
        chance = (1 / width.size + reach / reach.sum()) / 2
    return _Source(np.cumsum(chance), wanted / chance)


@jax.jit
def _absorbed(o: Opacities, source: _Source, key: Array) -> tuple[Array, Array]:
    """The sum, and the sum of squares, of the weights of one batch's absorbed photons."""
    edges, (start_key, key) = jnp.asarray(o.edges), jax.random.split(key)
    which, where = jax.random.uniform(start_key, (2, _LANES, _IN_A_ROW))
    slab = jnp.searchsorted(jnp.asarray(source.cumulative)[:-1], which)
    starts = edges[slab] + where * (edges[slab + 1] - edges[slab])
    weights, lanes = jnp.asarray(source.weight)[slab], jnp.arange(_LANES)

    def step(state: Any) -> Any:
        key, done, xi, waiting, sums = state
        key, event_key = jax.random.split(key)
        xi, waiting, absorbed, gone = event(o, xi, waiting, event_key)
        score = jnp.where(absorbed & (done < _IN_A_ROW), weights[lanes, done % _IN_A_ROW], 0.0)
        done += gone
        xi = jnp.where(gone, starts[lanes, done % _IN_A_ROW], xi)
        return key, done, xi, waiting, sums + jnp.stack([score.sum(), (score**2).sum()])

    first = (key, jnp.zeros(_LANES, int), starts[:, 0], jnp.zeros(_LANES, bool), jnp.zeros(2))
    return jax.lax.while_loop(lambda state: state[1].min() < _IN_A_ROW, step, first)[-1]


def escape_probability(
    medium: Medium,
    photons: int = 50_000,
    seed: int = 0,
    *,
    estimator: Literal["reciprocal", "direct"] = "reciprocal",
    line_scattering: bool = True,
    progress: bool = True,
) -> Estimate:
    """The effective escape probability of an isolated line in a steady state, and its error.

    Args:
        medium: The line and the gas.
        photons: How many to follow, rounded up to a multiple of 4096.
        seed: Of the random numbers. The same seed gives the same result.
        estimator: "reciprocal", or "direct", which needs far more photons for a thick line.
        line_scattering: Whether photons scatter coherently off the atoms.
        progress: Whether to show a progress bar once two seconds have passed.
    """
    if estimator not in ("reciprocal", "direct"):
        raise ValueError(unknown("estimator", estimator, ("reciprocal", "direct")))
    if not (isinstance(photons, Integral) and 1 <= photons <= _MOST_PHOTONS):
        raise ValueError(f"photons = {photons!r} must be an integer from 1 to {_MOST_PHOTONS:,}")
    o, batch = opacities(medium, line_scattering), _LANES * _IN_A_ROW
    tables = jax.device_put((o, _source(o, estimator == "reciprocal")))
    batches, sums, key = -(-photons // batch), np.zeros(2), jax.random.key(seed)
    for i in tqdm(
        range(batches), medium.line, unit_scale=batch, unit="photon", disable=not progress, delay=2
    ):
        sums += np.asarray(_absorbed(*tables, jax.random.fold_in(key, i)))
    mean, square = sums / (batches * batch)
    error = np.sqrt((square - mean**2) / (batches * batch - 1))
    escape = mean if estimator == "reciprocal" else 1 - mean
    spread = medium.effective(escape + error) - medium.effective(escape)
    return Estimate(float(medium.effective(escape)), float(spread))
