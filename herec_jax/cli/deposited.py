"""`--deposited`: the five channels of a history, as a table for CLASS."""

from collections.abc import Callable

import numpy as np
from jaxtyping import ArrayLike, Float

from ..cascade.grid import WARMED_UP
from ..cascade.slow import Channels
from ..files.efficiency import CLASS_COLUMNS

_CLASS_REDSHIFTS = np.expm1(np.arange(0.0, np.log(1e7), 0.02))  # its thermodynamics start at 5e6
_STEEPEST = 1.5  # the ratio of two rows that its spline still follows


def class_table(
    deposited: Callable[[np.ndarray], Channels], T_cmb: ArrayLike
) -> dict[str, Float[np.ndarray, " z"]]:
    """The columns of CLASS's `chi_file`. They are constant before a cascade has warmed up."""
    z = _CLASS_REDSHIFTS
    f = deposited(np.minimum(z, min(0.999 * WARMED_UP / float(np.asarray(T_cmb)) - 1, 4000.0)))
    total = np.maximum(np.sum(f, axis=0), 1.0)
    is_sound = np.abs(np.diff(np.log(total))) < np.log(_STEEPEST)
    if not is_sound.all():
        raise ValueError(
            f"little or nothing is injected at z = {z[:-1][~is_sound].max():.4g}, so no table of "
            "shares of the injected power can say what is deposited there"
        )
    columns = z, f.heat, f.lyman_alpha, f.hydrogen, f.helium, f.continuum
    return dict(zip(CLASS_COLUMNS[6], map(np.asarray, columns), strict=True))
