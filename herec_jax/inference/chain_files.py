"""GetDist's files of a chain."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..output import check_writable


def chains_at(root: str | Path) -> list[Path]:
    """The files that GetDist would read together."""
    root = Path(root)
    pattern = re.compile(re.escape(root.name) + r"(_\d+)?\.txt")
    return [path for path in root.parent.glob("*.txt") if pattern.fullmatch(path.name)]


def _others(root: str | Path) -> list[Path]:
    """Those that belong to a root of their own, such as run_2 beside run."""
    numbered = [path for path in chains_at(root) if path.stem != Path(root).name]
    return [path for path in numbered if path.with_suffix(".paramnames").exists()]


def check_root(root: str | Path) -> None:
    """Raise ValueError now, rather than lose the work later."""
    if str(root).endswith(("/", "\\")) or Path(root).name in ("", ".."):
        raise ValueError(f"{root} is a folder: add a name for the chain's files")
    Path(root).parent.mkdir(parents=True, exist_ok=True)
    check_writable(Path(f"{root}.paramnames"))
    for path in _others(root):
        raise ValueError(f"GetDist would take {path}, of another run, for a chain of {root}")


def write(samples: Any, root: str | Path, one_file: bool) -> None:
    """An earlier chain at this root goes only once the new one is written."""
    root = Path(root)
    root.parent.mkdir(parents=True, exist_ok=True)
    if not one_file:
        check_root(root)
    with TemporaryDirectory(dir=root.parent, prefix=".") as folder:
        (samples.saveAsText if one_file else samples.saveChainsAsText)(f"{folder}/{root.name}")
        earlier = set(chains_at(root)) - set(_others(root))
        for path in (*earlier, Path(f"{root}.py_mcsamples")):  # the last is GetDist's copy
            path.unlink(missing_ok=True)
        for path in Path(folder).iterdir():
            path.replace(root.parent / path.name)
