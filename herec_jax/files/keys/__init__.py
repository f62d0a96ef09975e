"""What each key of another code's file is: used, without effect on the history, or refused."""

import re
import tomllib
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from ...text import to_number
from ..conventions import SOURCE_SPELLINGS, SPELLINGS, plain

_FALSE = ("f", "false", "n", "no", "none", "off")
_LATER_PHYSICS = ("initial conditions", "late structure", "reionization")


def _bare(key: str) -> str:
    return re.sub(r"(\(\d+\)|(?<=ncdm)__\d+)$", "", key).lower()


def matches(key: str, patterns: Iterable[str]) -> bool:
    """Whatever the letter case and punctuation, as for `--ignore`."""
    loose = (re.sub(r"[\s_^.]|-(?![^\[]*\])", "", pattern).lower() for pattern in patterns)
    return key in patterns or any(fnmatchcase(plain(_bare(key)), pattern) for pattern in loose)


def _listed(key: str, patterns: Iterable[str]) -> bool:
    """Here a wildcard keeps to the words of a name, so that re_* does not cover relic_spin."""
    words, whole = re.sub(r"\s+", "_", _bare(key)), plain(_bare(key))
    return any(fnmatchcase(words, one.lower()) or whole == plain(one) for one in patterns)


def is_off(text: str) -> bool:
    words = [text] if to_number(text) is not None else re.split(r"[,\s]+", text)
    return all(word.lower().strip(".") in _FALSE or to_number(word) == 0 for word in words)


class Model(NamedTuple):
    """Physics that we lack. camb.toml explains the fields."""

    what: str
    switches: str
    details: str = ""
    off: str = ""
    beside: str = ""
    expansion: bool = False


class Keys(NamedTuple):
    code: str  # whose defaults these are
    marks: frozenset[str]  # by which the format is recognised
    used: tuple[str, ...]
    names: dict[str, str]
    defaults: dict[str, Any]
    no_effect: dict[str, str]
    refused: tuple[Model, ...]
    physics: tuple[str, ...]

    def name(self, key: str) -> str:
        """That by which the readers know a key. A density with a capital O lacks h^2."""
        name = SPELLINGS.get(plain(key)) or SOURCE_SPELLINGS.get(plain(key), key)
        name = name.capitalize() if re.fullmatch("Omega_?(b|c|cdm)", key) else name
        return self.names.get(key.lower(), name)

    def uses(self, key: str) -> bool:
        return plain(_bare(key)) in map(plain, self.used)

    def reads(self, key: str) -> bool:
        """Under this name or another, or as one of our own."""
        is_ours = plain(self.name(key)) in SPELLINGS or plain(key) in SOURCE_SPELLINGS
        return self.uses(key) or self.uses(self.name(key)) or is_ours

    def model(self, key: str) -> Model | None:
        """That which this key switches on."""
        return next((model for model in self.refused if matches(key, model.switches.split())), None)

    def is_harmless(self, key: str, is_input: bool = False, is_sampled: bool = False) -> bool:
        """An input to the theory code is no nuisance, whatever its name. One that is sampled is
        physics, so only a wildcard for physics that we do not need can cover it.
        """
        patterns = " ".join(model.details for model in self.refused).split()
        for group, text in self.no_effect.items():
            exact = group != "the sampler's" and matches(key, self.physics)
            exact |= is_input and is_sampled and group not in _LATER_PHYSICS
            if not (is_input and group in ("derived", "nuisances", "the sampler's")):
                patterns += [word for word in text.split() if not (exact and "*" in word)]
        return _listed(key, patterns)


def sounds_physical(key: str) -> bool:
    return matches(key, keys_of("table").physics)


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads((files(__name__) / f"{name}.toml").read_text("utf-8"))


@cache
def keys_of(form: str) -> Keys:
    """Of "camb", "class", "cosmorec", "table", or one of dialects.toml."""
    data = _load("dialects").get(form) or _load(form)
    empty = Keys("", frozenset(), (), {}, {}, {}, (), ())
    keys = keys_of(data["like"]) if "like" in data else empty
    physics = (*keys.physics, *data.get("physics", "").split())
    no_effect = keys.no_effect | data.get("no_effect", {})
    refused = tuple(Model(what, **model) for what, model in data.get("refused", {}).items())
    for code in map(keys_of, ("camb", "class") if form == "table" else ()):
        # With no record of the switches, only what is harmless by its very name is so.
        words = " ".join(code.no_effect.values()).split()
        exact = (word for word in words if not ("*" in word or matches(word, physics)))
        no_effect[code.code] = " ".join(exact)
        refused += tuple(model._replace(details="", beside="") for model in code.refused)
    return Keys(
        code=data.get("code", keys.code),
        marks=frozenset(map(plain, data.get("marks", "").split())),
        used=(*keys.used, *data.get("used", "").split()),
        names=keys.names | data.get("names", {}),
        defaults=data.get("defaults", {}),
        no_effect=no_effect,
        refused=keys.refused + refused,
        physics=physics,
    )


def refusal(where: str, key: str, what: str, expansion: bool = False) -> ValueError:
    advice = "pass its H(z) with --expansion" if expansion else f"--ignore {key!r} leaves it out"
    return ValueError(f"{where}: {key} asks for {what}, which is not modelled here: {advice}")
