"""Tables of x_e(z), or of a change in it."""

from pathlib import Path

from ..results.history import History
from .against_z import read_columns
from .delimited import name_and_unit

_SPELLINGS = {
    "x_e": "xe ne/nh",
    "T_m": "tm tb te tgas tmat tmatter",
    "change": "change dxe/xe deltaxe/xe \N{GREEK SMALL LETTER DELTA}xe/xe",
}
_NAMES = {other: name for name, others in _SPELLINGS.items() for other in others.split()}
_LAYOUTS = {2: ["z", "x_e"], 3: ["z", "x_e", "T_m"]}


def read_history(path: str | Path, history: History, z_min: float = 0.0) -> History:
    """`history`, with the x_e of a table: see `History.tabulated` and `History.perturbed`.

    Args:
        path: Columns z and x_e, and perhaps T_m in K, as CosmoRec, HYREC, CLASS and `herec` write
            them. Or z and a relative change, named `dxe/xe` or `change`.
        history: The solve of the cosmology that the table is for.
        z_min: Rows below this are left out, which is how to drop a table's reionization.
    """
    columns = read_columns(Path(path), _NAMES.get, _LAYOUTS, {})
    found = [name for name in _SPELLINGS if name in columns.places]
    if found != ["x_e", "T_m"] and (found not in (["x_e"], ["change"]) or columns.others()):
        raise columns.refusal("z and x_e, with or without T_m, or z and dxe/xe")
    for name in found:
        if name_and_unit(columns.title(name))[1] not in ("", "z", "k" * (name == "T_m")):
            raise columns.refusal("T_m in K, and no other unit")
    z = columns.redshifts(span_recombination=found != ["change"])
    z, *values = (x[z >= z_min] for x in (z, *map(columns.numbers, found)))
    try:
        return history.tabulated(z, *values) if "x_e" in found else history.perturbed((z, *values))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
