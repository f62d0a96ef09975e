"""MontePython's .param files and log.param."""

import ast
import re
from pathlib import Path

from ...text import read_lines, to_number
from ..entries import Entry
from .record import Record, arithmetic

STATEMENT = r"^data\.(?:parameters|cosmo_arguments)\b.*(?:\n[ \t}\]].*)*"
# Parameters that it keeps from CLASS, and what it makes of them.
_CONVERTED = {
    "Omega_Lambda": ("h", "lambda: sqrt((omega_b + omega_cdm) / (1 - Omega_Lambda))"),
    "Omega_L": ("omega_cdm", "lambda: (1 - Omega_L) * h**2 - omega_b"),
    "log10N_dg": ("N_dg", "lambda: 10**log10N_dg"),
} | {
    f"{total}_{mark}": ("m_ncdm", f"lambda: {order}_masses({total}_{mark})")
    for total in ("M_tot", "M_nu", "Mnu")
    for mark, order in (("NH", "normal"), ("IH", "inverted"))
}


def _text(node: ast.expr) -> str:
    try:
        return repr(float(arithmetic(node, {}.__getitem__)))
    except (KeyError, OverflowError):
        return str(node.value).strip() if isinstance(node, ast.Constant) else ast.unparse(node)


def _parameter(record: Record, entry: Entry, items: list[str]) -> None:
    key, (start, _, _, step, scale, role) = entry.key, items[:6]
    if role == "cosmo" and key in _CONVERTED:
        name, formula = _CONVERTED[key]
        record.fixed[name], role = entry._replace(key=name, text=formula), "converted"
    record.roles[key] = {"cosmo": "input", "derived": "derived"}.get(role, "other")
    record.scales[key] = to_number(scale) or 1.0
    text = start if to_number(start) is None else repr(float(start) * record.scales[key])
    if role.startswith("derived"):
        record.columns.append(key)
    else:
        entry = entry._replace(text=text, role=record.roles[key])
        (record.sampled if to_number(step) else record.fixed)[key] = entry


def _read_statement(record: Record, text: str, place: Entry) -> None:
    match ast.parse(text).body[0]:
        case ast.Assign([ast.Subscript(slice=key)], ast.List(items)) if len(items) > 5:
            return _parameter(record, place._replace(key=_text(key)), list(map(_text, items)))
        case ast.Assign([ast.Subscript(slice=key)], value):
            pairs = [(key, value)]
        case ast.Expr(ast.Call(args=[ast.Dict() as many])) | ast.Assign(value=ast.Dict() as many):
            pairs = zip(many.keys, many.values, strict=True)
        case _:
            raise SyntaxError
    for key, value in ((_text(key), _text(value)) for key, value in pairs if key):
        if record.roles.get(key) != "input":
            record.fixed[key] = place._replace(key=key, text=value)


def read(path: Path) -> Record:
    text = "\n".join(read_lines(path))
    record = Record("class_2" if text.startswith("#-----CLASS v2") else "class", path)
    for match in re.finditer(STATEMENT, text, re.MULTILINE):
        where = f"{path}, line {len(text[: match.start()].splitlines()) + 1}"
        try:
            _read_statement(record, match[0], Entry("", "", where, path.name, "input"))
        except (SyntaxError, RecursionError, MemoryError):
            raise ValueError(f"{where} is not a plain assignment, as MontePython's are") from None
    record.columns = ["weight", "minuslogpost", *record.sampled, *record.columns]
    return record
