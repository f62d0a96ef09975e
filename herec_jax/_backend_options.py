"""Lets `jax.jit(compiler_options=...)` take XLA's `xla_backend_extra_options`.

That option is a map, and JAX passes on only numbers and strings. This wraps the private function
in which JAX builds its options, and adds the map to their serialized form. A compilation that does
not name the option goes through untouched. If JAX changes, the option fails its trial in
`compilation.supported`, and is left out.
"""

import sys
from functools import cache, wraps
from typing import Any

NAME = "xla_backend_extra_options"
# Protocol buffer fields: CompileOptions.executable_build_options, its debug_options, and the map.
_PATH = (3, 3, 500)


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + _varint(number // 128)


def _field(number: int, content: bytes) -> bytes:
    return _varint(8 * number + 2) + _varint(len(content)) + content


def _serialized(entry: str) -> bytes:
    """A CompileOptions message that holds "key=value" alone. Messages merge by concatenation."""
    key, value = entry.encode().split(b"=")
    message = _field(1, key) + _field(2, value)
    for number in reversed(_PATH):
        message = _field(number, message)
    return message


@cache
def install() -> None:
    compiler: Any = sys.modules.get("jax._src.compiler")
    if (original := getattr(compiler, "get_compile_options", None)) is None:
        return

    @wraps(original)
    def with_map(*args: Any, **kwargs: Any) -> Any:
        overrides = dict(kwargs.get("env_options_overrides") or {})
        if (entries := overrides.pop(NAME, None)) is None:
            return original(*args, **kwargs)
        options = original(*args, **(kwargs | {"env_options_overrides": overrides}))
        added = b"".join(map(_serialized, entries.split(",")))
        return type(options).ParseFromString(options.SerializeAsString() + added)

    compiler.get_compile_options = with_map
