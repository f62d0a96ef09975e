"""What each key of another code's file is: used, without effect on the history, or refused."""

import re
import tomllib
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from ..conventions import plain
from ..text import to_number

_FALSE = ("f", "false", "n", "no", "none", "off")


def _bare(key: str) -> str:
    return plain(re.sub(r"\(\d+\)$", "", key))


def _pattern(text: str) -> str:
    """As `plain`, but for the wildcards."""
    return re.sub(r"[\s_^.]|-(?![^\[]*\])", "", text).lower()


def matches(key: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(_bare(key), _pattern(pattern)) for pattern in patterns)


class Model(NamedTuple):
    """Physics that we lack."""

    what: str
    switches: tuple[str, ...]
    details: tuple[str, ...]
    off: tuple[str, ...]
    expansion: bool  # whether only H(z) differs

    def is_off(self, text: str) -> bool:
        if self.off:
            return text.lower() in self.off
        words = [text] if to_number(text) is not None else re.split(r"[,\s]+", text)
        return all(word.lower().strip(".") in _FALSE or to_number(word) == 0 for word in words)


class Keys(NamedTuple):
    marks: frozenset[str]  # by which the format is recognised
    used: tuple[str, ...]
    no_effect: dict[str, tuple[str, ...]]
    refused: tuple[Model, ...]

    def uses(self, key: str) -> bool:
        return _bare(key) in map(plain, self.used)

    def model(self, key: str) -> Model | None:
        """That which this key switches on."""
        return next((model for model in self.refused if matches(key, model.switches)), None)

    def is_harmless(self, key: str) -> bool:
        groups = (*self.no_effect.values(), *(model.details for model in self.refused))
        return any(matches(key, patterns) for patterns in groups)


@cache
def keys_of(form: str) -> Keys:
    """Of "camb", "class", "cosmorec" or "chain"."""
    data = tomllib.loads((files(__name__) / f"{form}.toml").read_text("utf-8"))

    def words(text: str) -> tuple[str, ...]:
        return tuple(text.split())

    refused = tuple(
        Model(
            what,
            words(model["switches"]),
            words(model.get("details", "")),
            tuple(model.get("off", ())),
            model.get("expansion", False),
        )
        for what, model in data["refused"].items()
    )
    no_effect = {group: words(text) for group, text in data["no_effect"].items()}
    return Keys(
        frozenset(map(plain, words(data["marks"]))), words(data["used"]), no_effect, refused
    )


def refusal(where: str, key: str, what: str, expansion: bool = False) -> ValueError:
    advice = (
        "pass its H(z) as a table, with --expansion FILE"
        if expansion
        else f"--ignore {key!r} leaves it out"
    )
    return ValueError(f"{where}: {key} asks for {what}, which is not modelled here: {advice}")
