import gc
import os
import shutil
import tempfile

import matplotlib
import pytest

import herec_jax as hr
from herec_jax.cache import in_use

LONGEST = "test_examples", "test_manual", "test_plan", "test_posterior"

matplotlib.use("agg")
gc.set_threshold(200_000, 50, 100)  # at the usual thresholds, a third of tracing goes to it


def pytest_addoption(parser):
    parser.addoption(
        "--untuned", action="store_true", help="as for a user who never calls tune_cpu or use_cache"
    )


def share_one_cache(config):
    """Among workers and commands, and among runs if `HEREC_TEST_CACHE` names a folder."""
    if not os.environ.get("HEREC_TEST_CACHE"):
        folder = os.environ["HEREC_TEST_CACHE"] = tempfile.mkdtemp(prefix="herec_tests_")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ["HEREC_CACHE"] = os.environ["HEREC_TEST_CACHE"]
    os.environ["HEREC_CACHE_BYTES"] = "4e9"  # the default would drop programs that are needed again


def pytest_configure(config):
    share_one_cache(config)
    if config.getoption("--untuned"):
        assert not hr.compilation.is_tuned()
    else:
        hr.tune_cpu()
        hr.use_cache()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each file on one worker, so that what it compiles is compiled once.

    The longest files go first, so that the workers end together. The examples share no
    programs, and so may go to any worker.
    """
    items.sort(key=lambda item: item.path.stem not in LONGEST)
    for item in items:
        if item.path.stem != "test_examples":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture
def no_cache():
    """For a test that patches what is traced: other processes must not get its programs."""
    with in_use(False):
        yield


@pytest.fixture(scope="session")
def planck():
    return hr.solve(hr.Cosmology())


@pytest.fixture(scope="session")
def paper():
    """The cosmology of Chluba, Fung & Switzer 2012."""
    return hr.Cosmology(
        Yp=0.24, omega_b=0.0221804, omega_cdm=0.1088856, h=0.71, T_cmb=2.725, N_eff=3.046, m_nu=0
    )
