"""The check of the steps beside their true error, for random features in H(z) and the constants."""

import argparse
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

import herec_jax as hr
from herec_jax.plan import plan_for
from herec_jax.solve import run
from herec_jax.universe.arrays import as_arrays

Z = np.expm1(np.linspace(0, 8.3, 8000))
SHAPES, TARGETS = ("bump", "step", "wave", "kink"), ("H", "alpha", "m_e")
CANDIDATES = {
    "default": hr.Settings(),
    "fast": hr.Settings.fast(),
    "plain": hr.Settings(corrected=False),
    "substeps=4": hr.Settings(substeps=4),
}
CONVERGED = hr.Settings(resolution=2, substeps=8)


class Feature(eqx.Module):
    """A factor on one of the `TARGETS`. All of them share one compilation."""

    target: Any
    shape: Any
    height: Any
    z: Any
    width: Any

    def factor(self, target, z):
        x = jnp.log((1 + z) / (1 + self.z)) / self.width
        shapes = jnp.exp(-(x**2) / 2), jnp.tanh(x) / 2, jnp.cos(x), jnp.clip(x, -1, 1) / 2
        shape = sum((self.shape == i) * value for i, value in enumerate(shapes))
        return jnp.exp((self.target == TARGETS.index(target)) * self.height * shape)


class Expansion(Feature):
    def __call__(self, z):
        return hr.hubble(hr.Cosmology(), z) * self.factor("H", z)


class Constants(Feature):
    def __call__(self, z):
        return self.factor("alpha", z), self.factor("m_e", z)


def features(count, seed):
    """The constants keep the rule on their slope."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        target, width = random.choice([0, 0, 1, 2]), 10 ** random.uniform(-3, 0)
        most = min(0.24 * target * width, 0.08) if target else 0.7
        height = random.choice([-1, 1]) * most * 10 ** random.uniform(-2.5 + 0.7 * bool(target), 0)
        z = random.choice([random.uniform(500, 3200), np.expm1(random.uniform(0, 7))], p=[0.7, 0.3])
        yield np.array([target, random.integers(len(SHAPES)), height, z, width])


def solved(numbers, settings):
    """x_e and T_m whether or not they are ok, and the size of the steps' fault."""
    cosmology = hr.Cosmology(expansion=Expansion(*numbers), constants=Constants(*numbers))
    plan = plan_for(cosmology := as_arrays(cosmology), settings)
    history = run(cosmology, plan, plan.tables())
    history = replace(history, ok=jnp.array(True))
    return np.array([history.x_e(Z), history.T_m(Z)]), float(history.zones.faults.steps.size[0])


def survey(count, seed, candidates=CANDIDATES):
    """For each candidate, the true error and the fault's size for each feature."""
    rows = {name: [] for name in candidates}
    for numbers in features(count, seed):
        exact, doubt = solved(numbers, CONVERGED)
        for name, settings in candidates.items() if doubt < 1 else ():
            values, size = solved(numbers, settings)
            error = np.nan_to_num(np.abs(values / exact - 1), nan=1.0)
            rows[name].append([error.max(), size, *numbers, Z[error.max(0).argmax()]])
    return {name: np.array(found) for name, found in rows.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=600)
    parser.add_argument("--seed", type=int, default=1)
    print("| settings | ok | worst that is ok | not ok | of those, within 1e-4 |")
    print("|---|---|---|---|---|")
    for name, rows in survey(**vars(parser.parse_args())).items():
        error, ok = rows[:, 0], rows[:, 1] < 1
        cells = ok.sum(), f"{error[ok].max():.1e}", (~ok).sum(), (error[~ok] < 1e-4).sum()
        print(f"| {name} |", " | ".join(map(str, cells)), "|")
