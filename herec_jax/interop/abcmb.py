"""Our history in place of HyRex, inside the differentiable Boltzmann code ABCMB."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from abcmb.constants import kB  # pyright: ignore[reportMissingImports]
from abcmb.hyrex.array_with_padding import array_with_padding  # pyright: ignore
from jaxtyping import Array, Float

from .. import constants as const
from ..settings import Settings
from ..solve import solve
from ..sources import naming
from ..spectra.result import require_no_drag
from ..universe import background
from ..universe.cosmology import MODELS, PARAMETERS, Cosmology

_START = -np.log1p(2e4)  # ln a, where all helium is bare
_POINTS = 1_000_000  # ABCMB differentiates across straight lines between them, so it takes many


def table_grid(points: int) -> tuple[np.ndarray, np.ndarray]:
    """ln a, and the redshifts at which ABCMB takes the values to lie.

    It reads an array of n entries as if it spanned n steps, not n - 1, and one of padding follows.
    """
    ln_a = np.linspace(_START, 0, points)
    return ln_a, np.expm1(np.maximum(-(_START + (ln_a - _START) * (points + 1) / points), 0))


REDSHIFTS = table_grid(_POINTS)[1]

# Fields of `Cosmology` that ABCMB has no notion of, and which are read from its `params`.
_OURS = ("A_2s1s", "p_ann", "decay_fraction", "decay_rate", "clumping", "delta_1", "delta_2", "f_2")
_OURS += ("sources", *naming.KINDS)
_CONSTANTS = ("alpha_ratio", "m_e_ratio")
_ABCMBS_OWN = ("omega_b", "omega_cdm", "h")


def _refuse_the_rest(params: dict[str, Any]) -> None:
    for name in params.keys() & {*PARAMETERS, *MODELS} - {*_OURS, *_ABCMBS_OWN}:
        if name in (*_CONSTANTS, "constants"):
            raise ValueError(f"{name} cannot be used: ABCMB's Thomson rate would not follow it")
        raise ValueError(f"{name} is not read here: ABCMB has its own name for it, or lacks it")


def as_abcmb_output(x_e: Float[Array, " z"], T_m: Float[Array, " z"]) -> tuple[Any, ...]:
    """What a `RecModel` returns, from x_e and T_m in K at `REDSHIFTS`."""
    ln_a = jax.lax.optimization_barrier(table_grid(len(x_e))[0])  # or XLA folds it for seconds
    columns = (x_e, ln_a, kB * T_m, ln_a)
    return tuple(array_with_padding(jnp.append(column, jnp.inf)) for column in columns)


class RecModel(eqx.Module):
    """Takes H(z), n_H and T_cmb from ABCMB's background, so that its extra species count."""

    settings: Settings = eqx.field(static=True)
    lna_axis_full: Float[Array, " node"]  # where ABCMB samples its background for us

    def __init__(self, settings: Settings = Settings()):
        self.settings, self.lna_axis_full = settings, jnp.linspace(_START, 0, 1000)

    def __call__(self, args: tuple[Any, dict[str, Any]]) -> tuple[Any, ...]:
        inputs, params = args
        _refuse_the_rest(params)
        cosmology = Cosmology(
            Yp=params["YHe"],
            omega_cdm=params["omega_cdm"],
            T_cmb=inputs.TCMB_arr[-1] / kB,
            expansion=(jnp.expm1(-inputs.lna_grid), inputs.H_arr / const.KM_S_MPC),
            **naming.gathered({name: params[name] for name in _OURS if name in params}),
        )
        require_no_drag(cosmology.sources)
        density = inputs.nH_arr[-1] / background.hydrogen_density(cosmology)
        history = solve(cosmology.replace(omega_b=cosmology.omega_b * density), self.settings)
        z = jax.lax.optimization_barrier(REDSHIFTS)
        return as_abcmb_output(history.x_e(z), history.T_m(z))


def use_herec(model: Any, settings: Settings = Settings()) -> Any:
    """A copy of an `abcmb.main.Model` that takes its recombination history from herec_jax."""
    return eqx.tree_at(lambda model: model.RecModel, model, RecModel(settings))
