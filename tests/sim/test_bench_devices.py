"""What the built-in benches say of their devices."""

import pytest

import labkit

SHORT = {"points": 3, "settings": "0,10"}


def test_a_run_on_a_spare_part_does_not_carry_the_name_of_the_benchs_device(tmp_path, procedure_runs):
    assert labkit.run_procedure("attenuator", "sim:coax", out=tmp_path, **SHORT).device == "Spare vane"
    assert labkit.run_procedure("attenuator", "sim:coax", out=tmp_path, device="Mine", **SHORT).device == "Mine"
    assert procedure_runs["sparams"].device == "Band-stop filter with isolator"


@pytest.mark.parametrize(("name", "average_w"), [("radar", 25e3 * 1e-3 * 10**-4.04), ("klystron", 50e-3 * 10**-1.09)])
def test_a_transmitters_stated_power_is_checked_at_the_mount(name, average_w):
    with labkit.open_bench(f"sim:{name}") as bench:
        bench.levels.check_transmitter(sent=True)
        assert average_w < bench.levels.greatest["power-meter"].average_w < 1.2 * average_w  # tolerances and mismatch
