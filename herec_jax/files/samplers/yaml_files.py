"""YAML as Cobaya reads it, without running any of it."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from ...text import include, read_lines

DEEPEST, MOST_VALUES = 32, 200_000  # the second counts an alias each time that it is used


def load(path: Path) -> dict[str, Any]:
    return merged(_load(path, (), [], count()))


def _load(path: Path, parents: tuple[Path, ...], opened: list[Path], values: Iterator[int]) -> Any:
    """As dictionaries, lists and strings. GetDist's own loader would run code from the file."""
    import yaml

    parents = include(path, parents, opened)
    too_much = ValueError(
        f"{path} is nested over {DEEPEST} deep, or has over {MOST_VALUES:,} values"
    )

    def build(node: Any, depth: int) -> Any:
        if depth > DEEPEST or next(values) > MOST_VALUES:
            raise too_much
        if node is None or node.tag.endswith(":null"):
            return None
        if isinstance(node, yaml.MappingNode):
            items = {str(key.value): build(value, depth + 1) for key, value in node.value}
            return merged(items.pop("<<", None), items)
        is_list = isinstance(node, yaml.SequenceNode)
        value = [build(item, depth + 1) for item in node.value] if is_list else node.value
        if node.tag != "!defaults":
            return value
        others = (path.parent / str(name) for name in (value if is_list else [value]))
        others = (other if other.is_file() else Path(f"{other}.yaml") for other in others)
        return merged([_load(other, parents, opened, values) for other in others])

    try:
        return build(yaml.compose("\n".join(read_lines(path)), yaml.SafeLoader), 0)
    except RecursionError:
        raise too_much from None
    except yaml.YAMLError as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None


def merged(*parts: Any) -> dict[str, Any]:
    """Those that are dictionaries, or lists of them. The later outrank the earlier."""
    flat = [one for part in parts for one in (part if isinstance(part, list) else [part])]
    return {key: value for one in flat if isinstance(one, dict) for key, value in one.items()}
