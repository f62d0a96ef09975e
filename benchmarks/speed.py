"""Time herec_jax beside its peers in one run, on whichever device JAX finds."""

import argparse
import os
import resource
import subprocess
import sys
import time
from statistics import median

import camb
import jax
import jax.numpy as jnp
import numpy as np

import herec_jax as hr

Z, POINT = jnp.linspace(0, 8000, 1000), jnp.array([0.245, 0.02237, 0.12, 3.044])


def x_e(point, settings=hr.Settings()):  # noqa: B008
    cosmology = hr.Cosmology(Yp=point[0], omega_b=point[1], omega_cdm=point[2], N_eff=point[3])
    return hr.solve(cosmology, settings).x_e(Z)


def compiled(function, argument=POINT):
    function = jax.jit(function)
    return lambda: jax.block_until_ready(function(argument))


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def peers():
    camb.config.ThreadNum = 1
    params = camb.set_params(H0=67.36, ombh2=0.02237, omch2=0.12, YHe=0.245)
    calls = {"CAMB background": lambda: camb.get_background(params)}
    try:
        import pyhyrec

        inputs = pyhyrec.HyRecCosmoParams()(), pyhyrec.HyRecInjectionParams()()
        calls["pyhyrec"] = lambda: pyhyrec.call_run_hyrec(*inputs)
    except ImportError:
        print("pyhyrec is not installed")
    try:
        from abcmb.main import Model

        model = Model()
        full = model.add_derived_parameters({})
        background = model.get_BG_pre_recomb(full).recomb_inputs
        calls["HyRex"] = compiled(lambda args: model.RecModel(args), (background, full))
    except ImportError:
        print("HyRex needs the abcmb extra")
    return calls


def compare():
    calls = peers() | {
        "default": compiled(x_e),
        "fast": compiled(lambda point: x_e(point, hr.Settings.fast())),
        "vmap of 128, per history": compiled(
            jax.vmap(x_e), POINT * jnp.linspace(0.9, 1.1, 128)[:, None]
        ),
        "value and one tangent": compiled(lambda point: jax.jvp(x_e, (point,), (jnp.eye(4)[0],))),
        "value and gradient": compiled(jax.value_and_grad(lambda point: x_e(point).sum())),
    }
    for call in calls.values():
        call()
    rounds = [
        {name: median(seconds(call) for _ in range(3)) for name, call in calls.items()}
        for _ in range(9)
    ]
    times = {
        name: median(r[name] for r in rounds) / (128 if "128" in name else 1) for name in calls
    }
    code = "import herec_jax as hr; float(hr.solve(hr.Cosmology()).x_e(1100.0))"
    env = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    times["new process to first history"] = seconds(
        lambda: subprocess.run([sys.executable, "-c", code], check=True, env=env)
    )
    print("| call | ms | over CAMB | over default |\n|---|---|---|---|")
    recfast, ours = times["CAMB background"], times["default"]
    for name, t in times.items():
        print(f"| {name} | {1e3 * t:.1f} | {t / recfast:.2f} | {t / ours:.2f} |")


def scale():
    for size in (64, 1000, 10_000):
        cosmologies = hr.Cosmology(
            Yp=np.linspace(0.2, 0.3, size), omega_b=np.linspace(0.02, 0.03, size)
        )
        took = seconds(
            lambda c=cosmologies: hr.solve_batch(c, progress=False).ok.block_until_ready()
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"solve_batch of {size}: {1e3 * took / size:.2f} ms each, {peak:.2f} GB at most so far"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scale", action="store_true", help="time solve_batch; its first size compiles"
    )
    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}, {os.cpu_count()} cores")
    scale() if parser.parse_args().scale else compare()
