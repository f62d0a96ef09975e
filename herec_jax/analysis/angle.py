"""The Hubble constant that gives an acoustic scale."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from herec_kernels import implicit

from ..compilation import compiled, is_traced
from ..populations.stage import Stages, stages
from ..settings import Settings
from ..solve import Physics, one_cosmology, physics_of, solve, solve_with
from ..universe.cosmology import PARAMETERS, Cosmology

_LOWEST, _HIGHEST = PARAMETERS["h"].low, PARAMETERS["h"].high


def secant_for_h(miss: Callable[[Array], Array]) -> Array:
    """The root of `miss`, the logarithm of an angle over its target. NaN if none is in range."""

    def improve(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        h, last_h, last_miss, slope = state
        now, step = miss(h), jnp.log(h / last_h)
        slope = jnp.where(jnp.abs(step) > 1e-7, (now - last_miss) / step, slope)
        return jnp.clip(h * jnp.exp(-now / slope), _LOWEST, _HIGHEST), h, now, slope

    h, _, last_miss, _ = jax.lax.fori_loop(0, 8, improve, tuple(jnp.array([0.68, 0.68, 0.0, 0.2])))
    return jnp.where(jnp.abs(last_miss) < 1e-9, h, jnp.nan)


@compiled
def _h(
    theta: Array, cosmology: Cosmology, settings: Settings, tables: Stages, physics: Physics
) -> Array:
    def miss(h: Array) -> Array:
        return jnp.log(
            solve_with(cosmology.replace(h=h), settings, tables, physics).theta_star / theta
        )

    root = jax.lax.stop_gradient(secant_for_h(lambda h: jax.lax.stop_gradient(miss(h))))
    found = jnp.isfinite(root)
    return jnp.where(found, implicit(miss, jnp.where(found, root, 0.68)), jnp.nan)


def h_for_theta_star(
    theta_star: ArrayLike, cosmology: Cosmology = Cosmology(), settings: Settings = Settings()
) -> Array:  # fmt: skip
    """The h at which `cosmology` has this `History.theta_star`, in radians. Its own h is ignored.

    If no h in range does, concrete input raises ValueError and traced input gives NaN.
    """
    cosmology, theta = one_cosmology(cosmology), jnp.asarray(theta_star, float)
    if cosmology.expansion is not None:
        raise ValueError("h cannot be found from theta_star: with `expansion`, h does not set H(z)")
    if theta.ndim:
        raise ValueError(f"theta_star has shape {theta.shape}: use jax.vmap")
    h = _h(theta, cosmology, settings, stages(settings), physics_of(cosmology))
    if not is_traced(h) and jnp.isnan(h):
        solve(cosmology.replace(h=0.68), settings)  # raises if the fault lies elsewhere
        hint = f"; did you mean {theta / 100:g}?" if 0.5 < theta < 2 else ""
        raise ValueError(f"theta_star = {theta:g} needs an h outside {_LOWEST} to {_HIGHEST}{hint}")
    return h
