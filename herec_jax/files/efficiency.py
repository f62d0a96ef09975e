"""Tables of deposition efficiencies."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from jaxtyping import ArrayLike, Float

from ..cascade.grid import WARMED_UP
from ..cascade.slow import Channels
from ..universe.efficiency import EfficiencyTable, ShareTable
from .against_z import read_columns
from .delimited import name_and_unit

_CHANNELS = ("H ionization", "He ionization", "Lyman-alpha", "heat", "continuum")
_SPELLINGS = {
    "x_e": "xe x",
    "f": "f feff total",
    "H ionization": "hion ionh hionization hydrogen",
    "He ionization": "heion ionhe heionization helium",
    "Lyman-alpha": "lya lymanalpha exc excitation",
    "heat": "heat heating",
    "continuum": "cont continuum lowe",
}
_NAMES = {
    spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_CLASS_COLUMNS = {2: ["z", "f"], 6: ["z", "heat", "lya", "ionH", "ionHe", "lowE"]}
_MOST_ELECTRONS = 2.0  # in x_e
_CLASS_REDSHIFTS = np.expm1(np.arange(0.0, np.log(1e7), 0.02))  # its thermodynamics start at 5e6
_STEEPEST = 1.5  # the ratio of two rows that its spline still follows


def _meaning(name: str) -> str | None:
    return _NAMES.get(name) or _NAMES.get(name.removeprefix("chi").removeprefix("f"))


def read_efficiency(path: str | Path, check: bool = True) -> EfficiencyTable:
    """f(z), from columns named z or rs (1 + z), and f or H_ion, He_ion, Lya, heat and cont.

    With x_e in place of z, the five channels give a `ShareTable`. A file that starts with its count
    of rows is CLASS's `f_eff_file` or `chi_file`, in its order unless a comment lists another. A
    table that ends before recombination, and not at 0, is refused unless `check` is false.
    """
    columns = read_columns(Path(path), _meaning, {2: _CLASS_COLUMNS[2]}, _CLASS_COLUMNS, check)
    names = [name for name in ("f", *_CHANNELS) if name in columns.places]
    units = {name_and_unit(columns.title(name))[1] for name in names} - {"", "z", "xe"}
    if columns.others() or units or {*names, "continuum"} not in ({"f", "continuum"}, {*_CHANNELS}):
        raise columns.refusal("z or x_e, and either f or H_ion, He_ion, Lya, heat and perhaps cont")
    zeros = np.zeros(len(columns.table.rows))
    f = [columns.numbers(name) if name in names else zeros for name in _CHANNELS]
    f = columns.numbers("f") if "f" in names else np.transpose(f)
    if len(columns.places) > len(names) + 1 and "x_e" in columns.places:
        raise columns.refusal("z or x_e, and not both")
    # CLASS has the same layout for both, and nothing but the numbers tells them apart.
    if "x_e" in columns.places or (
        f.ndim > 1 and not columns.are_named and columns.numbers("z").max() <= _MOST_ELECTRONS
    ):
        kind, axis = ShareTable, columns.numbers("x_e" if columns.are_named else "z")
    else:
        is_over = not f[columns.redshifts(False).argmax()].any()
        kind, axis = EfficiencyTable, columns.redshifts(check and not is_over)
    try:
        return kind(axis, f)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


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
    return dict(zip(_CLASS_COLUMNS[6], map(np.asarray, columns), strict=True))
