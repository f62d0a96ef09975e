"""Tables of deposition efficiencies."""

from pathlib import Path

import numpy as np

from ..universe.efficiency import EfficiencyTable, ShareTable
from .against_z import read_columns
from .delimited import name_and_unit

_CHANNELS = ("H ionization", "He ionization", "Lyman-alpha", "heat", "continuum")
_SPELLINGS = {
    "1 + z": "rs",
    "x_e": "xe x",
    "f": "f feff total",
    "H ionization": "hion ionh hionization hydrogen",
    "He ionization": "heion ionhe heionization helium",
    "Lyman-alpha": "lya lymanalpha exc excitation",
    "heat": "heat heating",
    "continuum": "cont continuum lowe",
}
_NAMES = {other: name for name, others in _SPELLINGS.items() for other in others.split()}
CLASS_COLUMNS = {2: ["z", "f"], 6: ["z", "heat", "lya", "ionH", "ionHe", "lowE"]}
_MOST_X_E = 2.0


def _meaning(name: str) -> str | None:
    return _NAMES.get(name) or _NAMES.get(name.removeprefix("chi").removeprefix("f"))


def read_efficiency(path: str | Path, check: bool = True) -> EfficiencyTable:
    """f(z), from columns named z or rs (1 + z), and f or H_ion, He_ion, Lya, heat and cont.

    With x_e in place of z, the five channels give a `ShareTable`. A file that starts with its count
    of rows is CLASS's `f_eff_file` or `chi_file`, in its order unless a comment lists another. A
    table that ends before recombination, and not at 0, is refused unless `check` is false.
    """
    columns = read_columns(Path(path), _meaning, {2: CLASS_COLUMNS[2]}, CLASS_COLUMNS, check)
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
    is_small = f.ndim > 1 and not columns.are_named and columns.numbers("z").max() <= _MOST_X_E
    if "x_e" in columns.places or is_small:
        kind, axis = ShareTable, columns.numbers("z" if is_small else "x_e")
    else:
        is_over = not f[columns.redshifts(False).argmax()].any()
        kind, axis = EfficiencyTable, columns.redshifts(check and not is_over)
    try:
        return kind(axis, f)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
