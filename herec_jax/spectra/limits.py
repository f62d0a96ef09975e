"""Where the fit can be trusted: within the range of each variable, and near enough to its runs."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from ..perturbations.sky import Sky
from ..results.history import History
from .table import Table
from .variables import COUNT, Numbers, Variables, grid

MOST_ERROR = 0.5  # in chi^2, for all `Fears` together
# The sizes at which each cause alone reaches that error, against CAMB.
_ROUGHEST, _STEEPEST_DAWN, _MOST_NOVEL = 0.055, 0.17, 42.0
_ROUGHEST_IN_FORMAT_1 = 0.004  # with no solve, a narrow bump of this roughness costs as much
_HOTTEST = 1.9e-4  # a Jeans length, that of gas at about 5e6 K today

# The numbers that have a range, what a user calls each, and whether it is held as a logarithm.
_NAMED = {
    "tau": ("tau", False),
    "n_s": ("n_s", False),
    "N_eff": ("N_eff", False),
    "m_nu": ("m_nu", False),
    "Omega_k": ("Omega_k", False),
    "w0": ("w0", False),
    "wa": ("wa", False),
    "T_cmb": ("T_cmb", True),
    "theta_star": ("theta_star, which h sets,", True),
    "amplitude": ("A_s exp(-2 tau)", True),
    "baryons": ("the baryon loading at z_star, from omega_b,", True),
    "matter": ("matter over radiation at z_star, from omega_cdm,", True),
    "Omega_m": ("Omega_m", True),
    "z_star": ("1 + z_star", True),
}


def around(values: Float[np.ndarray, "sample variable"]) -> dict[str, np.ndarray]:
    """A table's `low` and `high`, a little beyond these samples."""
    margin = 0.02 * np.ptp(values, axis=0)
    margin[[i for i, name in enumerate(Numbers._fields) if name not in _NAMED]] = np.inf
    return {"low": values.min(0) - margin, "high": values.max(0) + margin}


class Fears(NamedTuple):
    """Errors in chi^2. The first is the fit's own doubt, which is blind to the other causes."""

    far: ArrayLike
    narrow: ArrayLike = 0.0
    dawn: ArrayLike = 0.0
    novel: ArrayLike = 0.0
    hot: ArrayLike = 0.0


_CAUSES = {
    "narrow": "x_e has a feature that is too narrow for its height",
    "dawn": "too many photons scatter in a short time before reionization, below about z = 200",
    "novel": "the shape of x_e is unlike that of any history that was fitted",
    "hot": "the gas at late times is hotter than in any history that was fitted",
}


class Verdict(NamedTuple):
    values: Float[Array, " variable"]
    inside: Bool[Array, " variable"]
    fears: Fears

    @property
    def error(self) -> Float[Array, ""]:
        return jnp.asarray(sum(self.fears))

    @property
    def ok(self) -> Array:
        return self.inside.all() & (self.error <= MOST_ERROR)


def _fear(size: Array, most: float) -> Array:
    """Against CAMB, these errors grow as about the fourth power."""
    return MOST_ERROR * (size / most) ** 4


def _beyond(size: Array, most: float) -> Array:
    return jnp.where(size > most, np.inf, 0.0)


def _fears(table: Table, variables: Variables, point: Array, sky: Sky | None) -> Fears:
    fears = Fears(far=table.doubt(point))
    if table.is_format_1:
        return fears._replace(narrow=_beyond(variables.roughness, _ROUGHEST_IN_FORMAT_1))
    if sky is not None and table.outlines is not None:
        missed = table.outlines.missed(table.outline(variables.fitted(), sky))
        fears = fears._replace(novel=_fear(missed, _MOST_NOVEL), hot=_beyond(sky.jeans, _HOTTEST))
    narrow, dawn = _fear(variables.roughness, _ROUGHEST), _fear(variables.dawn, _STEEPEST_DAWN)
    return fears._replace(narrow=narrow, dawn=dawn)


def judge(table: Table, variables: Variables, point: Array, sky: Sky | None) -> Verdict:
    variables, point, sky = jax.lax.stop_gradient((variables, point, sky))
    values = variables.fitted()
    inside = (values >= table.low) & (values <= table.high)
    if sky is not None:  # the solve follows any shape, so its spectra are judged in its place
        inside = inside.at[COUNT:].set(True)
    return Verdict(values, inside, _fears(table, variables, point, sky))


def _shown(name: str, value: float) -> str:
    return f"{np.exp(value) if _NAMED[name][1] else value:.4g}"


def _label(name: str) -> str:
    return _NAMED[name][0].partition(",")[0]


def range_of(table: Table, name: str) -> str:
    name = "amplitude" if name == "A_s" else name
    i = Numbers._fields.index(name)
    low, high = (_shown(name, float(limit[i])) for limit in (table.low, table.high))
    return f"the fitted range of {_label(name)}, {low} to {high}"


def _faults(table: Table, verdict: Verdict) -> Iterator[str]:
    numbers, far = Numbers(*verdict.values[:COUNT]), np.abs(table.point(verdict.values))
    for (name, value), inside in zip(numbers._asdict().items(), verdict.inside, strict=False):
        if name in _NAMED and not inside:
            yield f"{_NAMED[name][0]} = {_shown(name, value)} is outside {range_of(table, name)}"
    if not verdict.inside[COUNT:].all():
        worst = (far[COUNT:] * ~verdict.inside[COUNT:]).argmax()
        z = np.expm1(grid().means[worst] @ np.log(grid().y) + numbers.z_star)
        side = "higher" if verdict.values[COUNT + worst] > 0 else "lower"
        yield f"x_e near z = {z:.0f} is {side} than in any history that was fitted"
    greatest = Fears._fields[np.argmax(np.array(verdict.fears))]
    if verdict.error > MOST_ERROR and greatest in _CAUSES:
        yield _CAUSES[greatest]
    elif verdict.inside.all():
        distances = {_label(name): far[Numbers._fields.index(name)] for name in _NAMED}
        distances["the shape of x_e"] = far[COUNT:].max()
        farthest = sorted(distances, key=lambda name: -distances[name])[:3]
        yield (
            f"{', '.join(farthest)} are together too far from the centre: the error in chi^2 "
            f"could be {verdict.error:.2g}, and the limit is {MOST_ERROR}"
        )


def explain(table: Table, verdict: Verdict, history: History) -> str:
    """Why one concrete history is refused."""
    hint = ""
    if table.outlines is None and not table.is_format_1 and verdict.inside[:COUNT].all():
        hint = "With history.perturbed(lambda z: 0 * z) it is solved, which may reach further. "
    return (
        f"{'; '.join(_faults(table, verdict))}. That is for {history.cosmology}. {hint}Use "
        "interop.camb.exact_spectra, or fit another range with python -m herec_jax.spectra.build"
    )
