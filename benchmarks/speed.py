"""Time herec_jax beside its peers in one run, on whichever device JAX finds.

The output is all that a report of its speed needs: versions, hardware, single histories, and the
throughput and memory of batches.
"""

import argparse
import os
import platform
import resource
import subprocess
import sys
import time
from functools import partial
from importlib.metadata import version
from statistics import median
from tempfile import TemporaryDirectory

import camb
import jax
import jax.numpy as jnp
import numpy as np

import herec_jax as hr

if "--untuned" not in sys.argv:
    hr.tune_cpu()

Z, POINT = np.linspace(0, 8000, 1000), jnp.array([0.245, 0.02237, 0.12, 3.044])
ON_CPU = jax.default_backend() == "cpu"


def cosmology(point):
    return hr.Cosmology(Yp=point[0], omega_b=point[1], omega_cdm=point[2], N_eff=point[3])


def x_e(point, settings=hr.Settings()):
    return hr.solve(cosmology(point), settings).x_e(Z)


def points(size):
    return POINT * jnp.linspace(0.9, 1.1, size)[:, None]


def compiled(function, argument=POINT):
    function = jax.jit(function)
    return lambda: jax.block_until_ready(function(argument))


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def describe():
    device = jax.devices()[0]
    print(", ".join(f"{name} {version(name)}" for name in ("herec_jax", "jax", "jaxlib", "camb")))
    print(f"Python {platform.python_version()} on {platform.platform()}, {os.cpu_count()} cores")
    memory = (device.memory_stats() or {}).get("bytes_limit")
    print(
        f"{jax.device_count()} x {device.device_kind}", f"{memory / 1e9:.0f} GB" if memory else ""
    )
    print(device.client.platform_version, "\nXLA_FLAGS =", os.environ.get("XLA_FLAGS", ""), "\n")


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


def run(*arguments, **environment):
    """Python in a new process, without this one's tuning."""
    env = os.environ | {"XLA_FLAGS": ""} | environment
    env["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # this process holds most of a GPU
    subprocess.run([sys.executable, *arguments], check=True, env=env, stdout=subprocess.DEVNULL)


def cold_start():
    code = "import herec_jax as hr; float(hr.solve(hr.Cosmology()).x_e(1100.0))"
    run("-c", code, JAX_ENABLE_COMPILATION_CACHE="false")


def warm_start():
    """In seconds: the command once its cache is full, and the least that any JAX program takes."""
    with TemporaryDirectory() as folder:
        command = partial(run, "-m", "herec_jax", "--cache", folder)
        command()
        pairs = [(seconds(command), seconds(partial(run, "-c", "import jax"))) for _ in range(5)]
    return np.median(pairs, axis=0)


def compare():
    calls = peers() | {
        "default": compiled(x_e),
        "bare solve": lambda: hr.solve(hr.Cosmology()),
        "plain": compiled(lambda point: x_e(point, hr.Settings(corrected=False))),
        "fast": compiled(lambda point: x_e(point, hr.Settings.fast())),
        "vmap of 128, per history": compiled(jax.vmap(x_e), points(128)),
        "value and one tangent": compiled(lambda point: jax.jvp(x_e, (point,), (jnp.eye(4)[0],))),
        "value and gradient": compiled(jax.value_and_grad(lambda point: x_e(point).sum())),
    }
    first = {name: seconds(call) for name, call in calls.items()}
    rounds = [
        {name: median(seconds(call) for _ in range(3)) for name, call in calls.items()}
        for _ in range(9)
    ]
    times = {
        name: median(r[name] for r in rounds) / (128 if "128" in name else 1) for name in calls
    }
    times["new process to first history"] = seconds(cold_start)
    print("| call | ms | over CAMB | over default | first call, s |\n|---|---|---|---|---|")
    recfast, ours = times["CAMB background"], times["default"]
    for name, t in times.items():
        row = f"{1e3 * t:.1f} | {t / recfast:.2f} | {t / ours:.2f} | {first.get(name, t):.1f}"
        print(f"| {name} | {row} |", flush=True)
    print("\na second run of herec: {:.1f} s; importing JAX: {:.1f} s".format(*warm_start()))


def peak_memory():
    """In GB: the device's where it has its own, and else this process's."""
    on_host = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1e3)
    return (jax.devices()[0].memory_stats() or {}).get("peak_bytes_in_use", on_host) / 1e9


def scale(sizes):
    """The time and memory of batches.

    Compiled for an A100 with JAX 0.10.2, a `vmap` of 1024 rows never calls the host, and needs:

                                                     kernels    memory a row
        a history                                    3,758      26 kB
        its gradient                                 10,311     1.5 MB
        with the spectra's fit alone                 3,913      45 kB
        with the solved spectra of a logit spline    12,577     5 MB
        their gradient                               69,401     15 MB
        fast, with holes and a step in the constants <= 158,000
        fast, with a cascade                         <= 156,000 1.4 MB
        its gradient                                 <= 180,000 14 MB

    On a CPU, several rows in the lanes of a vector do not pay: with the rows as the last axis of
    every array, in groups of 4 to 32, a row took 1.4 to 2.8 times as long as in the loop over rows.
    No one part rules a step: the tridiagonal solves take 20% of a history, and the levels' inverses
    14%.
    """

    def total(rows):
        return hr.solve_batch(cosmology(rows.T)).x_e(1100.0).sum()

    recfast = peers()["CAMB background"]
    print("\n| batch | rows | ms a row | over CAMB | first call, s | peak GB so far |")
    print("|---|---|---|---|---|---|")
    for size in sizes:
        batch = cosmology(np.asarray(points(size)).T)
        calls = {"solve_batch": lambda b=batch: hr.solve_batch(b, progress=False).ok.sum().item()}
        if size <= 10_000:
            calls["its gradient"] = compiled(jax.grad(total), points(size))
        for name, call in calls.items():
            first, each = seconds(call), seconds(call) / size
            ratio = each / median(seconds(recfast) for _ in range(20))
            row = f"{1e3 * each:.3g} | {ratio:.3g} | {first:.1f} | {peak_memory():.2f}"
            print(f"| {name} | {size} | {row} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", action="store_true", help="time only the batches")
    parser.add_argument("--rows", type=int, nargs="+", help="the sizes of those batches")
    parser.add_argument("--untuned", action="store_true", help="without herec_jax.tune_cpu")
    args = parser.parse_args()
    describe()
    if not args.scale:
        compare()
    scale(args.rows or ([512] if ON_CPU else [128, 1024, 10_000, 100_000]))
