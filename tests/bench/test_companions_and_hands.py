"""Instruments that use another, stand behind another, or are worked by hand."""

import json

import pytest

import labkit
from labkit.errors import InputError, InstrumentError

BRIDGE = """
[instruments.power-meter]
resource = "GPIB0::22::INSTR"
driver = "bridge-432a"
options = {compensation = "vcomp", resistance = "200 ohm"}
[instruments.vcomp]
resource = "GPIB0::23::INSTR"
role = "voltmeter"
"""


def simulated(folder, extends, **instruments):
    path = folder / "bench.yaml"
    path.write_text(json.dumps({"extends": extends, "instruments": instruments}), encoding="utf-8")
    return labkit.open_bench(f"sim:{path}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BRIDGE.replace('"vcomp"', '"vcmp"'), "no voltmeter named 'vcmp'. Did you mean 'vcomp'"),
        (BRIDGE.replace('"voltmeter"', '"scope"'), "no voltmeter named 'vcomp'"),
        (BRIDGE.replace("::23", "::22"), "same resource"),
        (BRIDGE.replace(', resistance = "200 ohm"', ""), "'resistance' is missing"),
        (BRIDGE.replace("200 ohm", "200 kohm"), "50 to 500 ohm"),
        ('[instruments.positioner]\nresource = "manual"', 'add driver = "manual"'),
        ('[instruments.positioner]\nresource = "ASRL1::INSTR"\ndriver = "manual"', "must be 'manual'"),
        ('[instruments.positioner]\nresource = "manual"\ndriver = "newport-esp"', "must be an address"),
    ],
)
def test_a_wrong_bench_file_is_refused_on_opening(tmp_path, text, cause):
    (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        labkit.open_bench(tmp_path / "bench.toml")


def test_the_second_voltmeter_is_identified_before_anything_is_set_and_is_archived(tmp_path):
    with simulated(tmp_path, "radar", **{"power-meter": "bridge-432a"}) as bench:
        run = labkit.run_procedure("peak-power", bench, out=tmp_path, duty_cycle=0.001, readings=2)
    second = run.meta["instruments"]["compensation"]
    assert second["role"] == "voltmeter" and second["settings"] == {"range_v": None, "line_cycles": 1}
    sent = [(each.instrument, each.data) for each in run.transcript() if each.direction == "write"]
    assert sent[:2] == [("power-meter", "*IDN?"), ("compensation", "*IDN?")]


def test_a_wrong_second_instrument_leaves_the_bridge_unconnected(tmp_path):
    with simulated(tmp_path, "radar", **{"power-meter": "bridge-432a"}) as bench:
        entries = bench.setup.instruments
        entries["compensation"] = entries["compensation"].model_copy(update={"resource": entries["scope"].resource})
        with pytest.raises(InstrumentError, match=r"compensation: .* whose role is scope"):
            bench.instrument("power-meter")
        assert not bench.connected


def test_a_voltmeter_is_never_taken_for_a_bridge_unasked(tmp_path):
    with simulated(tmp_path, "radar", **{"power-meter": "bridge-432a"}) as bench:
        entries = bench.setup.instruments
        entries["power-meter"] = entries["power-meter"].model_copy(update={"driver": None, "options": {}})
        with pytest.raises(InstrumentError, match="name the driver 'bridge-432a'"):
            bench.instrument("power-meter")


def test_each_turn_by_hand_is_logged_and_rf_stays_on(tmp_path):
    with simulated(tmp_path, "range", positioner="manual-table") as bench:
        run = labkit.run_procedure("antenna-pattern", bench, out=tmp_path, start=-6, stop=6, step=1)
    steps = [event.text for event in run.events if event.kind == "operator"]
    assert steps[1:] == [f"Turn the table to {angle}°." for angle in (0, *range(-6, 7), 0)]  # after the cables
    assert run.raw["level"].min() > run.raw["noise_floor"] + 20


def test_a_turn_that_is_broken_off_leaves_the_angle_unknown(tmp_path):
    class Leaves:
        def ask(self, step):
            raise KeyboardInterrupt

    with simulated(tmp_path, "range", positioner="manual-table") as bench:
        table = bench.positioner
        assert table.move_to(30) == table.angle_deg() == 30
        with pytest.raises(InputError, match="no continuous move"):
            table.moving_to(40)
        bench.operator = Leaves()
        with pytest.raises(KeyboardInterrupt):
            table.move_to(40)
        with pytest.raises(InputError, match="known only after"):
            table.angle_deg()


@pytest.mark.parametrize(
    "profile", ["ets-lindgren", "ets-lindgren-2090", "innco-co3000", "maturo-ncd", "newport-esp301"]
)
def test_every_controller_is_followed_while_it_moves_and_stops_on_leaving(tmp_path, profile):
    with simulated(tmp_path, "range", positioner=profile) as bench:
        table, true = bench.positioner, bench.simulation.instruments["positioner"]
        assert table.set_speed(speed := table.speed()) == speed
        with table.moving_to(90) as motion:
            while (bearing := motion.poll()).angle_deg < 10:
                assert bearing.angle_deg == pytest.approx(true.angle_deg(bearing.time_s), abs=0.3)
        rest_deg = table.angle_deg()
        bench.clock.sleep(30)
        assert table.angle_deg() == rest_deg < 45
