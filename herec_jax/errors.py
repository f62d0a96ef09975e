"""Messages for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` most resembles, whatever its letter case."""
    by_case = {option.lower(): option for option in known}
    matches = get_close_matches(name.lower(), by_case, n=1, cutoff=cutoff)
    return by_case[matches[0]] if matches else None


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """One line that refuses `name`, and offers the nearest known name or else all of them."""
    known = list(known)
    match = nearest(str(name), known)
    advice = f"did you mean {match!r}?" if match else f"choose from {', '.join(known)}"
    return f"unknown {kind} {name!r}: {advice}"
