import pytest
from support.families import PROFILES

from labkit.contracts import verify


@pytest.mark.parametrize("served", [False, True], ids=["in-process", "tcp"])
@pytest.mark.parametrize("profile", PROFILES)
def test_the_contract_holds(profile, served):
    verify(profile, served=served)


def test_a_bridge_takes_another_voltmeter():
    verify("bridge-432a", beside={"compensation": "keysight-34465a"})
