import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import herec_jax as hr
from herec_jax.batch import layout
from herec_jax.plan import plan_for

FAST, Z = hr.Settings.fast(), np.array([[1900.0, 1100.0], [500.0, 0.0]])


def test_rows_match_single_solves_and_bad_rows_are_flagged():
    Yp = np.linspace(0.1, 0.4, 37)
    Yp[[3, 20]] = np.nan, 2.0
    batch = hr.solve_batch(hr.Cosmology(Yp=Yp, N_eff=4), FAST)
    assert_array_equal(np.flatnonzero(~batch.ok), [3, 20])
    assert batch.x_e(Z).shape == (37, 2, 2)
    assert np.isnan(batch.x_e(Z)[3]).all()
    for i in (0, 19, 36):
        single = hr.solve(hr.Cosmology(Yp=Yp[i], N_eff=4), FAST)
        assert_allclose(batch.x_e(Z)[i], single.x_e(Z), rtol=1e-10)
    assert repr(batch) == "History(batch of shape (37,), 35 ok)"


@pytest.mark.slow
def test_a_bad_row_leaves_the_others_and_their_gradients_exactly_alone():
    @jax.jit
    def gradients(shared, Yp, omega_b):
        def loss(shared, Yp):
            history = hr.solve_batch(hr.Cosmology(Yp=Yp, omega_b=omega_b, N_eff=shared), FAST)
            rows = (history.x_e(1100.0) - 0.1) ** 2
            return rows[0] + rows[2] + jax.numpy.nan_to_num(rows[1]) * 0

        return jax.value_and_grad(loss, (0, 1))(shared, Yp)

    good = np.array([0.2, 0.25, 0.3]), np.array([0.02, 0.022, 0.024])
    expected = jax.tree.leaves(gradients(3.0, *good))
    for which, value in ((0, np.nan), (0, 2.0), (1, -0.02), (1, np.inf)):
        spoilt = [column.copy() for column in good]
        spoilt[which][1] = value
        for a, b in zip(jax.tree.leaves(gradients(3.0, *spoilt)), expected, strict=True):
            assert_array_equal(a, b)


@pytest.mark.parametrize(
    ("numbers", "options", "message"),
    [
        ({"Yp": [0.2, 0.3], "h": [0.7]}, {}, "one length"),
        ({"Yp": []}, {}, "1 to 2,000,000 rows"),
        ({"Yp": np.zeros(2_000_001)}, {}, "1 to 2,000,000 rows"),
        ({"Yp": [0.2]}, {"memory": 10}, "too little"),
    ],
)
def test_impossible_batches_are_refused(numbers, options, message):
    with pytest.raises(ValueError, match=message):
        hr.solve_batch(hr.Cosmology(**numbers), FAST, **options)


WORKER = """
import sys, jax, numpy as np
address, rank = sys.argv[1], int(sys.argv[2])
jax.config.update("jax_num_cpu_devices", 2)
jax.distributed.initialize(address, 2, rank, coordinator_bind_address=address)
import herec_jax as hr
assert jax.device_count() == 4
assert hr.batch.layout.layout(23, None, 1).rows == 1  # six chunks of four, the last uneven
history = hr.solve_batch(hr.Cosmology(Yp=np.linspace(0.1, 0.4, 23)), hr.Settings.fast())
np.save(sys.argv[3], history.x_e(1900.0))
"""


@pytest.mark.slow
def test_two_processes_share_a_batch(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    env = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    files = [tmp_path / f"{rank}.npy" for rank in (0, 1)]
    commands = [[sys.executable, "-c", WORKER, address, str(i), files[i]] for i in (0, 1)]
    workers = [subprocess.Popen(command, env=env) for command in commands]
    try:
        assert [worker.wait(timeout=300) for worker in workers] == [0, 0]
    finally:
        for worker in workers:
            worker.kill()
    expected = [hr.solve(hr.Cosmology(Yp=Yp), FAST).x_e(1900.0) for Yp in np.linspace(0.1, 0.4, 23)]
    for file in files:
        assert_allclose(np.load(file), expected, rtol=1e-10)


def test_chunks_fit_and_pad_by_under_a_tenth():
    for most in (1, 3, 17, 1000, 50_000):
        for size in (*range(1, 300), 1025, 10_000, 1_999_999):
            rows = layout.even_share(size, most)
            assert rows <= most
            assert -size % rows < 0.1 * size
    assert layout.even_share(10_000, 50_000) == 10_240


@pytest.mark.slow
def test_a_gradient_in_chunks_is_the_same_and_its_memory_is_bounded():
    def gradient(size, memory):
        def total(Yp):
            return hr.solve_batch(hr.Cosmology(Yp=Yp), FAST, memory=memory).x_e(1900.0).sum()

        return jax.jit(jax.grad(total)).lower(np.zeros(size)).compile()

    tables = plan_for(hr.Cosmology(), FAST).tables()
    Yp, each = np.linspace(0.1, 0.4, 11), layout.row_bytes(tables, gradient=True)
    whole = gradient(11, None)
    assert 0.5 < whole.memory_analysis().temp_size_in_bytes / (11 * each) < 1.1
    in_fours = gradient(99, 4 * each)
    assert_allclose(in_fours(np.tile(Yp, 9)), np.tile(whole(Yp), 9), rtol=1e-8)
    assert in_fours.memory_analysis().temp_size_in_bytes < 4 * each + 99 * 2e4
