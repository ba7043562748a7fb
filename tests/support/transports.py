"""The fixture `transport`, which runs a test twice: in process and over TCP. tests/conftest.py offers it to all.

def test_it(transport):
    lab = transport("coax", noise=False)  # or a YAML's path, or a Simulation: see labkit.testing.Lab
    Driver(lab.resources["vna"], visa_library=lab.visa)  # or lab.open("vna"), or lab.open_bench()
    lab.operate(connect={"vna.1": "short.1"})
    lab.clock.sleep(1)
"""

from contextlib import ExitStack

import pytest


@pytest.fixture(params=["in-process", "tcp"])
def transport(request):
    from labkit.testing import Lab

    with ExitStack() as stack:
        yield lambda *bench, **options: stack.enter_context(Lab(*bench, served=request.param == "tcp", **options))
