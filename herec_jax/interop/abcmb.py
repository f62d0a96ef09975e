"""Our history in place of HyRex, inside the differentiable Boltzmann code ABCMB."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from abcmb.constants import kB  # pyright: ignore[reportMissingImports]
from abcmb.hyrex.array_with_padding import array_with_padding  # pyright: ignore
from jaxtyping import Array, Float

from .. import constants as const
from ..settings import Settings
from ..solve import solve
from ..universe import background
from ..universe.cosmology import Cosmology

_START = -np.log1p(2e4)  # ln a, where all helium is bare
_POINTS = 20_000  # ABCMB interpolates linearly between them
_LN_A = np.linspace(_START, 0, _POINTS)
# ABCMB reads an array of n entries as if it spanned n steps, not n - 1. One entry of padding
# follows ours, so these are the redshifts at which it takes each value to lie.
REDSHIFTS = np.expm1(np.maximum(-(_START + (_LN_A - _START) * (_POINTS + 1) / _POINTS), 0))

# Fields of `Cosmology` that ABCMB has no notion of, and which are read from its `params`.
_OURS = ("A_2s1s", "clumping", "delta_1", "delta_2", "f_2")


def as_abcmb_output(x_e: Float[Array, " z"], T_m: Float[Array, " z"]) -> tuple[Any, ...]:
    """What a `RecModel` returns, from x_e and T_m in K at `REDSHIFTS`."""
    columns = (x_e, _LN_A, kB * T_m, _LN_A)
    return tuple(array_with_padding(jnp.append(column, jnp.inf)) for column in columns)


class RecModel(eqx.Module):
    """Takes H(z), n_H and T_cmb from ABCMB's background, so that its extra species count."""

    settings: Settings = eqx.field(static=True)
    lna_axis_full: Float[Array, " node"]  # where ABCMB samples its background for us

    def __init__(self, settings: Settings = Settings()):  # noqa: B008 (frozen)
        self.settings, self.lna_axis_full = settings, jnp.linspace(_START, 0, 1000)

    def __call__(self, args: tuple[Any, dict[str, Any]]) -> tuple[Any, ...]:
        inputs, params = args
        cosmology = Cosmology(
            Yp=params["YHe"],
            T_cmb=inputs.TCMB_arr[-1] / kB,
            expansion=(jnp.expm1(-inputs.lna_grid), inputs.H_arr / const.KM_S_MPC),
            **{name: params[name] for name in _OURS if name in params},
        )
        density = inputs.nH_arr[-1] / background.hydrogen_density(cosmology)
        history = solve(cosmology.replace(omega_b=cosmology.omega_b * density), self.settings)
        return as_abcmb_output(history.x_e(REDSHIFTS), history.T_m(REDSHIFTS))


def use_herec(model: Any, settings: Settings = Settings()) -> Any:  # noqa: B008 (frozen)
    """A copy of an `abcmb.main.Model` that takes its recombination history from herec_jax."""
    return eqx.tree_at(lambda model: model.RecModel, model, RecModel(settings))
