import os
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from support.procedures import CASES
from support.transports import transport  # noqa: F401

import labkit

os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers, which have a core each

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
# Hypothesis mixes in constants from whichever modules are imported, so its examples would depend on the tests' order.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real public measurements that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real measurements in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def procedure_runs(tmp_path_factory):
    """A short run of each procedure, by name, made when first asked for. Tests only read them."""

    class Runs(dict):
        def __missing__(self, name):
            out, case = tmp_path_factory.mktemp(name), CASES[name]
            return self.setdefault(name, labkit.run_procedure(name, case.bench, out=out, **case.parameters))

    return Runs()
