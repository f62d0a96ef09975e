"""What a sampler says of its run, and the formulas in it."""

import ast
import operator
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...text import to_number
from ...universe.relics import in_hierarchy
from ..entries import Edits, Entry, File

_OPERATIONS: dict[Any, Callable] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: operator.pow, ast.USub: operator.neg, ast.UAdd: operator.pos, "exp": np.exp,
    "log": np.log, "log10": np.log10, "sqrt": np.sqrt, "float64": np.float64,
    "normal_masses": partial(in_hierarchy, "normal"),
    "inverted_masses": partial(in_hierarchy, "inverted"),
}  # fmt: skip


def arithmetic(node: ast.AST, lookup: Callable[[str], Any]) -> Any:
    """The value of a Python expression, without running it. KeyError if it is more than that."""
    match node:
        case ast.Constant(int(value) | float(value)):
            return np.float64(value)
        case ast.Name(name):
            return lookup(name)
        case ast.Lambda(body=body):
            return arithmetic(body, lookup)
        case ast.BinOp(left, op, right):
            return _OPERATIONS[type(op)](arithmetic(left, lookup), arithmetic(right, lookup))
        case ast.UnaryOp(op, operand):
            return _OPERATIONS[type(op)](arithmetic(operand, lookup))
        case ast.Call(ast.Attribute(attr=name) | ast.Name(name), [operand]):
            return _OPERATIONS[name](arithmetic(operand, lookup))
    raise KeyError(node)


def _pieces(node: ast.AST, lookup: Callable[[str], Any]) -> list[Any]:
    """The numbers and commas of a list, or of the string in which CLASS takes one."""
    with suppress(KeyError):
        return [arithmetic(node, lookup)]
    match node:
        case ast.Constant(str(text)):
            return re.findall(r",|[^,\s]+", text)
        case ast.Lambda(body=one) | ast.FormattedValue(one) | ast.Call(ast.Name("str"), [one]):
            return _pieces(one, lookup)
        case ast.JoinedStr([*parts]):
            return [piece for part in parts for piece in _pieces(part, lookup)]
        case ast.BinOp(left, ast.Add(), right):
            return _pieces(ast.JoinedStr([left, right]), lookup)
        case ast.List(items) | ast.Tuple(items):
            return [piece for item in items for piece in (",", *_pieces(item, lookup))][1:]
        case ast.BinOp(ast.List([one]), ast.Mult(), ast.Constant(int(count))) if count < 100:
            if len(pieces := _pieces(one, lookup)) == 1:
                return ([",", *pieces] * count)[1:]
        case ast.Call(ast.Attribute(ast.Constant("," | ", "), "join"), [one]):
            return _pieces(one, lookup)
        case ast.BinOp(ast.Constant(form), ast.Mod(), ast.Tuple(items)) | ast.Call(
            ast.Attribute(ast.Constant(form), "format"), items
        ) if re.fullmatch(r"((%[.\d]*[efgrs]|\{(:[^{}]*)?\}), ?)+", f"{form},"):
            return _pieces(ast.List(items), lookup)
    raise KeyError(node)


def _formula(entry: Entry, known: dict[str, Entry]) -> Any:
    """A number, or a list of them."""
    try:
        with np.errstate(all="ignore"):
            pieces = _pieces(ast.parse(entry.text, mode="eval").body, lambda key: known[key].value)
        values = [to_number(piece) if isinstance(piece, str) else piece for piece in pieces[::2]]
        if any(x is None for x in values) or {*map(str, pieces[1::2])} - {","}:
            raise KeyError
        return values if len(values) != 1 else values[0]
    except (KeyError, TypeError, SyntaxError, OverflowError, RecursionError, MemoryError):
        raise ValueError(
            f"{entry.where}: {entry.key} = {entry.text[:80]!r} is more than arithmetic on the "
            f"other parameters: write its value there, or --ignore {entry.key!r}"
        ) from None


@dataclass
class Record:
    form: str = ""  # the theory code's keys, if it is known
    path: Path | None = None  # of the fixed values, if they were found
    columns: list[str] = field(default_factory=list)  # for a chain with no header
    roles: dict[str, str] = field(default_factory=dict)  # see `Entry`
    scales: dict[str, float] = field(default_factory=dict)  # by which columns are multiplied
    fixed: dict[str, Entry] = field(default_factory=dict)
    sampled: dict[str, Entry] = field(default_factory=dict)  # at their starting values
    notes: list[str] = field(default_factory=list)

    def file(self, path: Path, values: Iterable[Entry], edits: Edits) -> File:
        """These values of what varies, with all that was fixed."""
        values = [entry._replace(is_sampled=True) for entry in values]
        keys = {entry.key for entry in values}
        entries, known = [e for key, e in self.fixed.items() if key not in keys] + values, {}
        for i, entry in enumerate(entries):
            if entry.text.startswith("lambda") and not entry.read:
                entries[i] = entry._replace(read=cache(partial(_formula, entry, known)))
            known[entry.key] = entries[i]
        return File(path, self.form, entries, edits, redundant=True, notes=self.notes)


def beside(path: Path, *endings: str) -> Path | None:
    """With the same root: that of run_20.txt is run_20 or run, and of run.minimum.txt, run."""
    stem = re.sub(r"\.(minimum|bestfit)$", "", path.stem)
    roots = [f"{stem}.minimize"] * bool({".minimum", ".bestfit"} & set(path.suffixes))
    roots += [stem, re.sub(r"[._]\d+$", "", stem)]
    files = (path.with_name(root + ending) for root in roots for ending in endings)
    return next((file for file in files if file.is_file()), None)
