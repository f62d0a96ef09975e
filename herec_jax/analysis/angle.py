"""The Hubble constant that gives an acoustic scale.

The angle is a function of the background and of z_star, and h hardly moves z_star. So h is found
from the background, and the atoms are solved only for z_star and its slope.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from herec_kernels import implicit, varying_like

from ..compilation import compiled, is_traced
from ..plan import Plan, plan_for
from ..results.distances import distance, horizon
from ..results.history import History
from ..results.quantities import electrons
from ..settings import Settings
from ..solve import run, solve
from ..tables.stages import Stages
from ..universe import background, validity
from ..universe.arrays import one_cosmology
from ..universe.cosmology import PARAMETERS, Cosmology

_LOWEST, _HIGHEST = PARAMETERS["h"].low, PARAMETERS["h"].high
_TRIALS = np.geomspace(_LOWEST, _HIGHEST, 16)


class _Scattering(NamedTuple):
    """z_star as a straight line in h."""

    h: Array
    z_star: Array
    slope: Array

    def at(self, h: Array) -> Array:
        return self.z_star + self.slope * (h - self.h)


def _miss(theta: Array, cosmology: Cosmology, h: Array, z_star: Array) -> Array:
    cosmology = cosmology.replace(h=h)
    return jnp.log(horizon(cosmology, z_star).value / distance(cosmology, z_star).value / theta)


def _root(theta: Array, cosmology: Cosmology, line: _Scattering) -> Array:
    """By Newton's method from `line.h`. A step into an impossible universe is halved."""

    def improve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        h, last = state
        miss, slope = jax.jvp(lambda h: _miss(theta, cosmology, h, line.at(h)), (h,), (h,))
        step = jnp.clip(miss / slope, -0.3, 0.3)
        better, fails = jnp.clip(h * jnp.exp(-step), _LOWEST, _HIGHEST), jnp.isnan(step)
        return jnp.where(fails, (h + last) / 2, better), jnp.where(fails, last, h)

    return jax.lax.fori_loop(0, 8, improve, (line.h, line.h))[0]


@compiled
def _guess(theta: Array, cosmology: Cosmology) -> Array:
    """Of the trial values that give a universe, that which comes nearest with a typical z_star."""
    z_star = 2973 * background.energy_scale(cosmology, 1100.0) / cosmology.T_cmb
    misses = jax.vmap(lambda h: _miss(theta, cosmology, h, z_star))(_TRIALS)
    return jnp.asarray(_TRIALS)[jnp.where(jnp.isnan(misses), jnp.inf, jnp.abs(misses)).argmin()]


def _z_star(history: History, h: Array) -> Array:
    """With this history's x_e, and the expansion for another h."""
    other = replace(history, cosmology=history.cosmology.replace(h=h))
    return electrons(other).unit_depth()


def _converged(
    theta: Array, cosmology: Cosmology, solved: Callable[[Array], History], guess: Array
) -> _Scattering:
    """By the secant method, for a universe in which h reaches the atoms."""

    def improve(state: tuple[Array, Array, _Scattering]) -> tuple[Array, Array, _Scattering]:
        count, h, last = state
        history = solved(h)
        z_star, step = jnp.where(history.ok, _z_star(history, h), jnp.nan), h - last.h
        is_apart = (count > 0) & (jnp.abs(step) > 1e-7)
        line = _Scattering(
            h, z_star, jnp.where(is_apart, (z_star - last.z_star) / step, last.slope)
        )
        better = jnp.where(history.ok, _root(theta, cosmology, line), (h + last.h) / 2)
        return count + 1, better, jax.tree.map(partial(jnp.where, history.ok), line, last)

    def goes_on(state: tuple[Array, Array, _Scattering]) -> Array:
        count, h, last = state
        return (count < 2) | ((count < 20) & (jnp.abs(h - last.h) > 1e-6))

    start = (jnp.array(0), guess, _Scattering(guess, jnp.zeros(()), jnp.zeros(())))
    _, h, line = jax.lax.while_loop(goes_on, improve, varying_like(start, guess))
    return line._replace(h=h)


@compiled
def _h(theta: Array, cosmology: Cosmology, plan: Plan, tables: Stages, is_late: bool) -> Array:
    def solved(cosmology: Cosmology, h: Array) -> History:
        return run(cosmology.replace(h=h), plan, tables)

    fixed_theta, fixed = jax.lax.stop_gradient((theta, cosmology))
    near = _guess(fixed_theta, fixed)
    if is_late:
        history = solved(cosmology, near)
        # h acts only through the few scatterings at low redshift.
        z_star, slope = jax.jvp(partial(_z_star, history), (near,), (jnp.ones_like(near),))
    else:
        near, _, slope = _converged(fixed_theta, fixed, partial(solved, fixed), near)
        z_star = _z_star(history := solved(cosmology, near), near)
    line, cosmology = _Scattering(near, z_star, jax.lax.stop_gradient(slope)), history.cosmology
    root = _root(*jax.lax.stop_gradient((theta, cosmology, line)))

    def miss(theta: Array, h: Array) -> Array:
        return _miss(theta, cosmology, h, line.at(h))

    found = history.ok & (jnp.abs(miss(theta, root)) < 1e-9)
    if not plan.follows_helium:  # in very thin gas, light last scatters among helium's electrons
        found &= history.x_HII(z_star) < 0.8
    found &= validity.sanitize(cosmology.replace(h=root))[1] & (is_late | (abs(root - near) < 1e-5))
    theta, root = jnp.where(found, theta, 0.01), jnp.where(found, root, history.cosmology.h)
    return jnp.where(found, implicit(partial(miss, theta), root), jnp.nan)


@compiled
def at_theta_star(history: History, theta: Array) -> History:
    """The same x_e(z), in the universe whose h gives it this angle. It is not solved again."""
    cosmology = history.cosmology
    line = _Scattering(cosmology.h, electrons(history).unit_depth(), jnp.zeros(()))
    root = _root(*jax.lax.stop_gradient((theta, cosmology, line)))

    def miss(h: Array) -> Array:
        return _miss(theta, cosmology, h, line.z_star)

    ok = history.ok & (jnp.abs(miss(root)) < 1e-9)
    h = jnp.where(ok, implicit(miss, jnp.where(ok, root, cosmology.h)), cosmology.h)
    return replace(history, cosmology=cosmology.replace(h=h), ok=ok)


def has_cosmological_constant(cosmology: Cosmology) -> bool:
    """Whether it is known to be flat, with w = -1."""
    late = cosmology.Omega_k, cosmology.w0, cosmology.wa
    return not is_traced(late) and np.array_equal(late, (0, -1, 0))


def _may_be_early(cosmology: Cosmology) -> bool:
    """Whether dark energy may be so strong at recombination that helium lags behind hydrogen."""
    return is_traced((cosmology.w0, cosmology.wa)) or bool(cosmology.w0 + cosmology.wa > -0.2)


def h_for_theta_star(
    theta_star: ArrayLike, cosmology: Cosmology = Cosmology(), settings: Settings = Settings()
) -> Array:  # fmt: skip
    """The h at which `cosmology` has this `History.theta_star`, in radians. Its own h is ignored.

    If no h in range does, concrete input raises ValueError and traced input gives NaN. So does
    traced input whose gas is so thin that hydrogen is still 80% ionized at z_star.
    """
    cosmology, theta = one_cosmology(cosmology), jnp.asarray(theta_star, float)
    if cosmology.expansion is not None:
        raise ValueError("h cannot be found from theta_star: with `expansion`, h does not set H(z)")
    if theta.ndim:
        raise ValueError(f"theta_star has shape {theta.shape}: use jax.vmap")
    plan = plan_for(cosmology, settings)
    is_late = has_cosmological_constant(cosmology) and not plan.is_heated
    quick = replace(plan, follows_helium=plan.is_heated or _may_be_early(cosmology))
    h = _h(theta, cosmology, quick, plan.tables(), is_late)
    if not is_traced(h) and jnp.isnan(h):
        # This raises if the fault lies elsewhere.
        history = solve(cosmology.replace(h=_guess(theta, cosmology)), settings)
        if theta < 0.5:  # again, with no short cuts, and on any finer steps that this needed
            h = _h(theta, history.cosmology, history.plan, history.plan.tables(), False)
    if not is_traced(h) and jnp.isnan(h):
        hint = f"; did you mean {theta / 100:g}?" if 0.5 < theta < 2 else ""
        raise ValueError(f"theta_star = {theta:g} needs an h outside {_LOWEST} to {_HIGHEST}{hint}")
    return h
