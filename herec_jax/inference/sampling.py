"""NumPyro's NUTS, started from the best fit and in coordinates in which the posterior is round.

The usual warm-up spends thousands of gradients on learning the posterior's shape. With residuals
at hand, a few steps of Gauss and Newton give that shape, and leave only the step size to be tuned.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpyro.distributions import Distribution, biject_to
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo
from scipy.optimize import least_squares
from tqdm.auto import tqdm

from .posterior import Posterior

Point = Mapping[str, Any]  # a number for each parameter
Model = Callable[[Point], tuple[Float[Array, " datum"], Mapping[str, Array]]]
Vector = Float[Any, " parameter"]
Matrix = Float[Any, "parameter parameter"]

_STEP = 1e-5  # of a prior's width, for finite differences


class _Priors(NamedTuple):
    each: list[Distribution]
    mean: Vector
    width: Vector
    low: Vector
    high: Vector

    @classmethod
    def of(cls, priors: Mapping[str, Distribution]) -> "_Priors":
        rows = []
        for name, prior in priors.items():
            if not isinstance(prior, Distribution) or prior.shape():
                raise ValueError(
                    f"the prior of {name} must be a NumPyro distribution of one number"
                )
            low = getattr(prior.support, "lower_bound", -np.inf)
            high = getattr(prior.support, "upper_bound", np.inf)
            rows.append([prior.mean, np.sqrt(prior.variance), low, high])
            if not (np.isfinite(rows[-1][:2]).all() and low < high):
                raise ValueError(f"the prior of {name} must have a finite mean and width")
        return cls(list(priors.values()), *np.array(rows, float).T)

    def log_density(self, x: Vector) -> Array:
        inside = (x >= self.low) & (x <= self.high)
        safe = jnp.where(inside, x, self.mean)
        total = sum(prior.log_prob(value) for prior, value in zip(self.each, safe, strict=True))
        return jnp.where(inside.all(), total, -jnp.inf)


def _best_fit(residuals: Callable, priors: _Priors, start: Vector) -> tuple[Vector, Matrix]:
    """And the covariance there, in units of the priors' widths. Each prior counts as a Gaussian."""

    def misses(t: Vector) -> np.ndarray:
        return np.append(residuals(priors.mean + priors.width * t), t)

    def slopes(t: Vector) -> np.ndarray:
        inward, here = np.diag(np.where(t > 0, -_STEP, _STEP)), misses(t)
        return np.nan_to_num([(misses(t + step) - here) / step.sum() for step in inward]).T

    first, *bounds = ((x - priors.mean) / priors.width for x in (start, priors.low, priors.high))
    fit = least_squares(misses, first, slopes, bounds, ftol=1e-5, max_nfev=60)  # pyright: ignore[reportArgumentType]
    return priors.mean + priors.width * fit.x, np.linalg.inv(fit.jac.T @ fit.jac)


def _coordinates(priors: _Priors, best: Vector, covariance: Matrix) -> Callable:
    """From nearly independent unit normals to the parameters, and the logarithm of the Jacobian.

    Parameters whose limits are within reach are mapped onto their ranges. The others follow them
    linearly, so that a straight valley stays straight.
    """
    errors = np.sqrt(np.diag(covariance)) * priors.width
    near = np.minimum(best - priors.low, priors.high - best) < 5 * errors
    order, count = np.argsort(~near, kind="stable"), int(near.sum())
    factor = priors.width[order, None] * np.linalg.cholesky(covariance[np.ix_(order, order)])
    own, shared, rest = factor[:count, :count], factor[count:, :count], factor[count:, count:]
    limited, others = order[:count], order[count:]
    maps = [biject_to(priors.each[i].support) for i in limited]
    # A posterior that piles up against a limit has its bulk about an error away from it.
    inner = np.clip(best, priors.low + 0.6 * errors, priors.high - 0.6 * errors)[limited]
    centres = np.array([m.inv(x) for m, x in zip(maps, inner, strict=True)])
    rises = np.array([jax.grad(m)(u) for m, u in zip(maps, centres, strict=True)])

    def to_parameters(normals: Vector) -> tuple[Vector, Array]:
        unbounded = centres + own @ normals[:count] / rises
        x = jnp.array([m(u) for m, u in zip(maps, unbounded, strict=True)])
        volume = sum(map(lambda m, u, x: m.log_abs_det_jacobian(u, x), maps, unbounded, x))
        following = shared @ np.linalg.inv(own) @ (x - best[limited]) + rest @ normals[count:]
        return jnp.append(x, best[others] + following)[np.argsort(order)], jnp.asarray(volume)

    return to_parameters


def _chains(
    potential: Callable, starts: list[ParamInfo], warmup: int, draws: int, seed: int, bar: tqdm
) -> tuple[Float[np.ndarray, "chain draw parameter"], int]:
    """Each in a thread of its own, since one gradient keeps only one core busy."""
    begin, advance = hmc(potential_fn=potential, algo="NUTS")
    options = {"step_size": 0.5, "adapt_mass_matrix": False, "max_tree_depth": 7}
    keys, stop = jax.random.split(jax.random.key(seed), len(starts)), Event()
    states = [
        begin(start, warmup, rng_key=key, **options)
        for start, key in zip(starts, keys, strict=True)
    ]
    states = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), states)  # no weak types
    step = jax.jit(advance).lower(states[0]).compile()

    def run(state: Any) -> tuple[np.ndarray, int]:
        kept = []
        while len(kept) < warmup + draws and not stop.is_set():
            state = step(state)
            kept.append((np.asarray(state.z), bool(state.diverging)))
            bar.update()
        return np.array([z for z, _ in kept[warmup:]]), sum(bad for _, bad in kept[warmup:])

    with ThreadPoolExecutor(len(states)) as pool:
        try:
            chains, divergences = zip(*pool.map(run, states), strict=True)
        finally:
            stop.set()
    return np.array(chains), sum(divergences)


def sample(
    model: Model, priors: Mapping[str, Distribution], start: Mapping[str, float] | None = None, *,
    draws: int = 400, chains: int = 2, warmup: int = 60, seed: int = 0, progress: bool = True,
) -> Posterior:  # fmt: skip
    """The posterior of a model whose likelihood is exp(-chi^2 / 2), and which has one peak.

    Args:
        model: From a dict of parameters to the residuals in units of their errors, and a dict of
            derived quantities. NaN rules a point out.
        priors: A NumPyro distribution for each parameter.
        start: Where the search for the best fit begins, if not at the mean of the prior.
        draws: For each chain, after `warmup` that tune the step.
    """
    if draws < 4 or chains < 1 or warmup < 1:
        raise ValueError("sample needs 4 or more draws, a chain, and a warmup")
    if strays := set(start or ()) - set(priors):
        raise ValueError(f"start names {sorted(strays)}, which have no prior")
    names, known = list(priors), _Priors.of(priors)
    first = np.array(
        [(start or {}).get(name, x) for name, x in zip(names, known.mean, strict=True)]
    )

    @jax.jit
    def predict(x: Vector) -> tuple[Array, Mapping[str, Array]]:
        return model(dict(zip(names, x, strict=True)))

    if not np.isfinite(predict(first)[0]).all():
        model({name: float(x) for name, x in zip(names, first, strict=True)})  # pyright: ignore[reportArgumentType]
        raise ValueError(
            f"the model is not finite at its start, {dict(zip(names, first.tolist(), strict=True))}"
        )
    best, covariance = _best_fit(lambda x: predict(x)[0], known, first)
    to_parameters = jax.jit(_coordinates(known, best, covariance))

    def potential(normals: Vector) -> Array:
        x, volume = to_parameters(normals)
        misses = predict(x)[0]
        return misses @ misses / 2 - known.log_density(x) - volume

    def beginning(random: np.random.Generator) -> ParamInfo:
        """Its gradient is by differences, which saves compiling the true one twice."""
        for reach in (1.0, 0.5, 0.2, 0.05, 0.0):
            z = reach * random.normal(size=len(names))
            steps = np.vstack([0 * z, 1e-4 * np.eye(z.size)])
            here, *around = values = np.array([potential(z + step) for step in steps])
            if np.isfinite(values).all():
                return ParamInfo(
                    jnp.asarray(z), jnp.asarray(here), (jnp.array(around) - here) / 1e-4
                )
        raise ValueError("the best fit lies at the edge of the region where the model is finite")

    starts = [beginning(np.random.default_rng([seed, chain])) for chain in range(chains)]
    with tqdm(total=chains * (warmup + draws), unit="draw", disable=not progress) as bar:
        normals, divergences = _chains(potential, starts, warmup, draws, seed, bar)
    points = np.asarray(jax.vmap(jax.vmap(to_parameters))(normals)[0])
    with ThreadPoolExecutor(chains) as pool:
        predictions = pool.map(lambda x: jax.device_get(predict(x)), points.reshape(-1, len(names)))
        misses, derived = jax.tree.map(
            lambda *x: np.reshape(x, (chains, draws, *x[0].shape)), *predictions
        )
    limits = [
        tuple(float(x) if np.isfinite(x) else None for x in pair)
        for pair in zip(known.low, known.high, strict=True)
    ]
    return Posterior(
        draws=dict(zip(names, np.moveaxis(points, -1, 0), strict=True))
        | {k: v for k, v in derived.items() if k not in names},
        chi_squared=(misses**2).sum(-1),
        log_prior=np.asarray(jax.vmap(jax.vmap(known.log_density))(points)),
        ranges=dict(zip(names, limits, strict=True)),  # pyright: ignore[reportArgumentType]
        divergences=divergences,
    )
