"""Two devices, in a process of their own, with and without `tune_cpu`."""

import os
import subprocess
import sys

import pytest

START = """
import jax, jax.numpy as jnp, numpy as np, herec_jax as hr
from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
{tune}
settings = hr.Settings(hr.Helium(shells=2, transfer="sobolev"), hr.Hydrogen(shells=3), 0.4)
Yp, mesh = np.linspace(0.2, 0.3, 4), jax.make_mesh((2,), ("rows",), (AxisType.Explicit,))

def x_e(Yp, omega_b=0.022):
    return hr.solve(hr.Cosmology(Yp=Yp, omega_b=omega_b), settings).x_e(1100.0)

def split(mesh):
    return jax.device_put(Yp, NamedSharding(mesh, P("rows")))

def check(found):
    np.testing.assert_allclose(found, [x_e(row) for row in Yp], rtol=1e-10)
"""
UNTUNED = """
specs = {"in_specs": (P("rows"), P()), "out_specs": P("rows")}
rows = jax.shard_map(jax.vmap(x_e, (0, None)), mesh=mesh, **specs)
total = jax.grad(lambda b, Yp: ((values := rows(Yp, b)).sum(), values), has_aux=True)
slopes, values = jax.jit(total)(0.022, split(mesh))
check(values)
steps = [sum(x_e(row, b) for row in Yp) for b in (0.021999, 0.022001)]
np.testing.assert_allclose(slopes, np.diff(steps) / 2e-6, rtol=1e-6)
check(jax.jit(jax.vmap(x_e))(split(mesh)))
"""
TUNED = """
with jax.set_mesh(mesh):
    found = jax.jit(jax.vmap(x_e))(split(mesh))
    batch = hr.solve_batch(hr.Cosmology(Yp=split(mesh), omega_b=0.022), settings).x_e(1100.0)
check(found), check(batch)
automatic = split(jax.make_mesh((2,), ("rows",), (AxisType.Auto,)))
program = jax.jit(jax.vmap(x_e)).lower(automatic).compile()
assert "all-gather" not in program.as_text()
check(program(automatic))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tune", "code"),
    [("assert not hr.compilation.is_tuned()", UNTUNED), ("assert hr.tune_cpu()", TUNED)],
    ids=["untuned", "tuned"],
)
def test_rows_may_be_split_between_devices(tune, code):
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    command = [sys.executable, "-c", START.format(tune=tune) + code]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-3000:]
