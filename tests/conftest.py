import matplotlib
import pytest

import herec_jax as hr

matplotlib.use("agg")


def pytest_addoption(parser):
    parser.addoption(
        "--untuned", action="store_true", help="as for a user who never calls tune_cpu"
    )


def pytest_configure(config):
    if config.getoption("--untuned"):
        assert not hr.compilation.is_tuned()
    else:
        hr.tune_cpu()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each file on one worker, so that what it compiles is compiled once."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope="session")
def planck():
    return hr.solve(hr.Cosmology())


@pytest.fixture(scope="session")
def paper():
    """The cosmology of Chluba, Fung & Switzer 2012."""
    return hr.Cosmology(
        Yp=0.24, omega_b=0.0221804, omega_cdm=0.1088856, h=0.71, T_cmb=2.725, N_eff=3.046, m_nu=0
    )
