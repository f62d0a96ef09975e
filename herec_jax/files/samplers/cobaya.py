"""Cobaya's files: which component is the theory code, and which parameters reach it."""

import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import nearest
from ..conventions import SPELLINGS, plain
from ..entries import Entry
from ..keys import keys_of, sounds_physical
from .record import Record
from .yaml_files import load, merged

_OUR_THEORIES = r"herec_jax\.interop\.cobaya\.\w+"
_STOCK = rf"(cobaya\.theories\.)?(camb|classy)(\.\w+)*|{_OUR_THEORIES}"
_FORK = r"(?i:camb|classy)|class|CLASS"  # but not Class, which is Python's word
_UNMISTAKABLE = ("h", "H0", "m_e_ratio", "alpha_ratio", "p_ann", "A_2s1s")


class Component(NamedTuple):
    """A theory or a likelihood."""

    kind: str  # the name of its class
    options: dict[str, Any]
    takes: set[str]  # the parameters that it is known to take
    may_take_more: bool


def _names(given: Any) -> set[str]:
    return {given} if isinstance(given, str) else set(map(str, given or ()))


def _built_in(kind: str) -> set[str] | None:
    """The parameters of one of Cobaya's own likelihoods. No other module is ever imported."""
    try:
        from cobaya.component import get_component_class

        silent = logging.Logger("", logging.CRITICAL)
        found: Any = get_component_class(kind, "likelihood", allow_external=False, logger=silent)
        return _names(found.get_defaults().get("params")) | {"A_planck", "Mb"}  # often unlisted
    except Exception:  # Cobaya lacks it or is not installed, and raises many kinds
        return None


def _component(name: str, given: Any, params: dict[str, Any]) -> Component:
    options = {"external": given} if isinstance(given, str) else merged(given)
    kind, prefix = str(options.get("class") or name), options.get("input_params_prefix")
    if options.get("input_params") is not None:
        return Component(kind, options, _names(options["input_params"]), False)
    if prefix is not None:
        return Component(kind, options, {p for p in params if p.startswith(str(prefix))}, False)
    formula = re.match(r"\s*lambda([^:]*):", str(options.get("external")))
    known = set(re.findall(r"\w+", formula[1])) if formula else _built_in(kind)
    takes = _names(options.get("params")) | _names(options.get("requires")) | (known or set())
    if re.search("(?i)candl|spt", kind):  # SPT's lensing and beams, which elsewhere may be physics
        takes |= {param for param in params if re.fullmatch(r"Kappa|beta_\d", param)}
    return Component(kind, options, takes, known is None)


def _theory_codes(path: Path, theories: list[Component]) -> tuple[list[Component], str]:
    """Those that compute the background, and the form of their keys if they are known."""
    stock = [theory for theory in theories if re.fullmatch(_STOCK, theory.kind)]
    if len(stock) > 1:
        raise ValueError(f"{path} has {len(stock)} theory codes, and so no one cosmology")
    if codes := stock or [theory for theory in theories if re.search(_FORK, theory.kind)]:
        is_camb = re.search(f"(?i)camb|{_OUR_THEORIES}", codes[0].kind)
        return codes, "camb_chain" if is_camb else "class"
    reads = keys_of("chain").reads
    return [t for t in theories if t.may_take_more or any(map(reads, t.takes))], ""


class Roles:
    """Of the parameters, as far as the file and Cobaya can tell. `Entry` explains them."""

    def __init__(self, codes: list[Component], form: str, helpers: list, likelihoods: list):
        self.keys, others = keys_of(form or "chain"), helpers + likelihoods
        self.of_codes, self.of_helpers, self.of_likelihoods = (
            set().union(*(part.takes for part in parts)) for parts in (codes, helpers, likelihoods)
        )
        self.of_codes |= {name for code in codes for name in _names(code.options.get("renames"))}
        self.from_others = {name for p in others for name in _names(p.options.get("output_params"))}
        self.are_listed = bool(codes) and all(c.options.get("input_params") for c in codes)
        self.are_ours = any(re.fullmatch(_OUR_THEORIES, code.kind) for code in codes)
        self.others_may_take = any(part.may_take_more for part in others)
        # CAMB takes only the names that it knows. CLASS, or a fork, gets whatever is left over.
        is_stock = form == "camb_chain" and re.fullmatch(_STOCK, codes[0].kind)
        self.is_choosy = is_stock and codes[0].options.get("path") in (None, "global")
        self.has_nuisances = self.others_may_take or self.is_choosy or not likelihoods

    def _is_ours_alone(self, name: str) -> bool:
        """Such as clumping, which means other things to others."""
        ours, usual = self.keys.name(name), (*keys_of("camb_chain").defaults, *_UNMISTAKABLE)
        is_theirs = self.keys.uses(name) or self.keys.uses(ours) or plain(name) != plain(ours)
        return self.keys.reads(name) and not (is_theirs or ours in usual or self.are_ours)

    def of_output(self, name: str) -> str:
        if name in self.from_others:
            return "other"
        return "doubtful" if self._is_ours_alone(name) else "derived"

    def of_input(self, name: str) -> str:
        keys, table = self.keys, keys_of("table")
        is_known = keys.reads(name) or keys.model(name)
        is_codes = is_known and not self._is_ours_alone(name)
        if name in self.of_codes or (is_codes and not self.are_listed):
            return "input"
        if name in self.of_helpers and (is_known or sounds_physical(name)):
            return "doubtful"  # a helper may hand its results to a fork
        if self.are_listed or name in self.of_helpers | self.of_likelihoods:
            return "other"
        if self.has_nuisances and table.is_harmless(name) > table.is_harmless(name, True):
            return "other"
        if not (self.is_choosy and self.others_may_take) or keys.is_harmless(name, True):
            return "input"
        return "doubtful" if is_known or nearest(name, SPELLINGS.values(), 0.8) else "unsure"


def _within(info: dict[str, Any], *keys: str) -> dict[str, Any]:
    return _within(merged(info.get(keys[0])), *keys[1:]) if keys else info


def _start(info: dict[str, Any]) -> str:
    """Where a sampled parameter starts: at its reference, or in the middle of its prior."""
    match info.get("ref") or info["prior"]:
        case str(text) | {"dist": "norm", "loc": str(text)}:
            return text
        case [mean, _] if info.get("ref"):
            return str(mean)
        case {"min": low, "max": high} | [low, high]:
            return f"lambda: (({low}) + ({high})) / 2"
        case {"loc": low, "scale": width} as law if law.get("dist", "uniform") == "uniform":
            return f"lambda: ({low}) + ({width}) / 2"
    return "sampled, with no reference value"


def read(path: Path) -> Record:
    from getdist.cobaya_interface import expand_info_param, is_sampled_param

    info = load(path)
    *blocks, params = (
        merged(info.get(part), _within(info, "post", "add", part))
        for part in ("theory", "likelihood", "params")
    )
    theories, likelihoods = ([_component(*item, params) for item in b.items()] for b in blocks)
    codes, form = _theory_codes(path, theories)
    roles = Roles(codes, form, [theory for theory in theories if theory not in codes], likelihoods)
    record, override = Record(form, path), _within(info, "sampler", "evaluate", "override")
    extra = merged([code.options.get("extra_args") for code in codes])
    own = [part.options.get("params") for part in likelihoods + theories]
    for name, given in merged(extra, *(x for x in own if isinstance(x, dict)), params).items():
        given = dict(expand_info_param(given))
        sampled, value = is_sampled_param(given), given.get("value")
        if str(given.get("drop")).lower() in ("true", "yes"):
            role = "other"
        elif value is None and not sampled:
            role = roles.of_output(name)
        else:  # an emulator's own options may be anything
            role = ("input" if form else "unsure") if name in extra else roles.of_input(name)
            if role == "other" and roles.keys.reads(name):
                record.notes.append(f"{name} does not reach the theory code, and was not used")
        record.roles[name] = role
        if text := override.get(name, _start(given)) if sampled else value:
            text = ", ".join(map(str, text)) if isinstance(text, list) else str(text)
            entry = Entry(name, text, str(path), path.name, role)
            (record.sampled if sampled else record.fixed)[name] = entry
    for name in (name for code in codes for name in _names(code.options.get("requires"))):
        if roles.keys.reads(name) and name not in record.fixed | record.sampled:
            record.roles[name] = "input"
            record.fixed[name] = Entry(name, "from another theory", str(path), path.name, "input")
    return record
