"""Tables of NumPy's, read where they would be built."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import jax
import numpy as np

from .folder import active
from .keys import NoKey, is_edited, key

Tables = TypeVar("Tables")


def stored_tables(build: Callable[..., Tables], *args: Any, **kwargs: Any) -> Tables:
    """What `build` returns for these arguments, with every leaf as a NumPy array."""

    def built() -> Tables:
        return jax.tree.map(np.asarray, build(*args, **kwargs))

    try:
        name = key(build, args, kwargs, str(jax.numpy.result_type(float))) if active() else None
    except NoKey:
        name = None
    if name is None or (folder := active()) is None:
        return built()
    if content := folder.read(name):
        with suppress(Exception):  # whatever went wrong, it costs only time
            return pickle.loads(content)
    tables = built()
    with suppress(Exception):
        if not is_edited():
            folder.write(name, pickle.dumps(tables))
    return tables
