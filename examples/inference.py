"""Recover Yp and omega_b in three ways: by optimisation, a Fisher matrix, and NUTS.

The data are mock: x_e itself, with 0.5% noise. No experiment measures x_e directly.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import optax
from numpyro.distributions import Normal, Uniform
from numpyro.infer import MCMC, NUTS, init_to_value

import herec_jax as hr

TRUTH, NOISE = np.array([0.26, 0.023]), 0.005
LOW, HIGH = np.array([0.1, 0.015]), np.array([0.4, 0.03])
Z = np.linspace(600, 2800, 45)


@jax.jit
def predict(point):
    cosmology = hr.Cosmology(Yp=point[0], omega_b=point[1])
    return jnp.log(hr.solve(cosmology, hr.Settings.fast()).x_e(Z))


def mock_data(seed=0):
    return predict(TRUTH) + NOISE * np.random.default_rng(seed).normal(size=Z.size)


def best_fit(data, steps=25):
    def point(u):
        return LOW + (HIGH - LOW) * jax.nn.sigmoid(u)

    def loss(u):
        return optax.l2_loss(predict(point(u)), data).sum() / NOISE**2

    @jax.jit
    def step(u, state):
        value, slope = optax.value_and_grad_from_state(loss)(u, state=state)
        change, state = optimizer.update(slope, state, u, value=value, grad=slope, value_fn=loss)
        return u + change, state

    optimizer, u = optax.lbfgs(), -jnp.ones(2)
    state = jax.tree.map(np.asarray, optimizer.init(u))
    for _ in range(steps):
        u, state = step(u, state)
    return point(u)


def fisher_errors(point):
    jacobian = jax.jit(jax.jacfwd(predict))(point) / NOISE
    return jnp.sqrt(jnp.diag(jnp.linalg.inv(jacobian.T @ jacobian)))


def posterior(data, start, samples):
    def model():
        point = numpyro.sample("point", Uniform(LOW, HIGH))
        numpyro.sample("data", Normal(predict(point), NOISE), obs=data)

    kernel = NUTS(model, dense_mass=True, init_strategy=init_to_value(values={"point": start}))
    chain = MCMC(kernel, num_warmup=100, num_samples=samples, progress_bar=False)
    chain.run(jax.random.key(0))
    return chain.get_samples()["point"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    samples, data = parser.parse_args().samples, mock_data()
    best = best_fit(data)
    print(f"mock data from Yp, omega_b = {TRUTH}")
    print(f"optax: {best}, with Fisher errors {fisher_errors(best)}", flush=True)
    draws = posterior(data, best, samples)
    print(f"NUTS: {draws.mean(0)} +- {draws.std(0)}")
    print(f"95% intervals: {np.percentile(draws, [2.5, 97.5], axis=0).T}")
