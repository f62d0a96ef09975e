"""What samplers keep beside a chain: the names of its columns, their scales, and fixed values."""

import ast
import re
from pathlib import Path
from typing import Any, NamedTuple

from .text import read_lines


class Sidecars(NamedTuple):
    names: list[str]  # of all the columns, for a chain with no header
    scales: dict[str, float]  # by which MontePython's columns are multiplied
    fixed: dict[str, Any]  # parameters that were not sampled
    source: Path | None  # of those


def _root(path: Path) -> str:
    """chain.1.txt, chain_1.txt and run__1.txt belong to chain, chain and run_."""
    return re.sub(r"[._]\d+$", "", path.stem)


def _paramnames(path: Path) -> tuple[list[str], dict[str, float]]:
    found = path.with_name(_root(path) + ".paramnames")
    if not found.exists():
        return [], {}
    pairs = [[*line.split(maxsplit=1), ""][:2] for line in read_lines(found) if line.strip()]
    powers = {name: re.match(r"\$?10\^\{(-\d+)\}", label) for name, label in pairs}
    scales = {name: 10.0 ** int(power[1]) for name, power in powers.items() if power}
    return ["weight", "minuslogpost", *(name.rstrip("*") for name, _ in pairs)], scales


def _log_param(path: Path) -> tuple[dict[str, float], dict[str, Any]]:
    """MontePython's record. A parameter is [value, low, high, step, scale, role]."""
    scales, fixed = {}, {}
    for line in read_lines(path):
        match = re.match(r"data\.(parameters|cosmo_arguments)\[['\"](.+?)['\"]\]\s*=\s*(.+)", line)
        try:
            value = ast.literal_eval(match[3]) if match else None
        except (ValueError, SyntaxError):
            continue
        if match and match[1] == "cosmo_arguments":
            fixed[match[2]] = value
        elif match and isinstance(value, list) and len(value) > 5:
            scales[match[2]] = float(value[4])
            if value[3] == 0 and value[5] == "cosmo":
                fixed[match[2]] = value[0] * value[4]
    return scales, fixed


def _cobaya_fixed(path: Path) -> dict[str, Any]:
    import yaml

    try:
        info = yaml.load("\n".join(read_lines(path)), yaml.BaseLoader) or {}
    except yaml.YAMLError as error:
        raise ValueError(f"{path}: {error}") from None
    fixed = {}
    for theory in (info.get("theory") or {}).values():
        arguments = theory.get("extra_args") if isinstance(theory, dict) else None
        fixed |= arguments if isinstance(arguments, dict) else {}
    for name, entry in (info.get("params") or {}).items():
        fixed[name] = entry.get("value") if isinstance(entry, dict) else entry
    return fixed


def sidecars(path: Path) -> Sidecars:
    names, scales = _paramnames(path)
    record, cobaya = path.with_name("log.param"), path.with_name(_root(path) + ".updated.yaml")
    if cobaya.exists():
        return Sidecars(names, {}, _cobaya_fixed(cobaya), cobaya)
    if record.exists() and (names or path.suffix == ".bestfit"):
        scales, fixed = _log_param(record)
        return Sidecars(names, {} if path.suffix == ".bestfit" else scales, fixed, record)
    return Sidecars(names, scales, {}, None)
