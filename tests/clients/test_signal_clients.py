"""PyMeasure's and QCoDeS's unmodified drivers on the simulated analysers, counters, sources and scope."""

from contextlib import closing, contextmanager

import numpy as np
import pytest
from support.cabled import carrier, fed, loaded
from support.rig import error_codes

TONE = "frequency: 9.4 GHz, power: -20 dBm"
pytestmark = pytest.mark.filterwarnings("ignore:It is not known whether this device:FutureWarning")


@contextmanager
def pymeasure(lab, name, module, driver):
    kind = getattr(pytest.importorskip(f"pymeasure.instruments.{module}"), driver)
    client = kind(lab.resources[name], visa_library=lab.visa, read_termination="\n")
    with closing(client.adapter.connection) as visa:
        yield client
        assert error_codes(visa) == []


@pytest.mark.parametrize(("driver", "points"), [("FSL", 501), ("FSW", 1001)])
def test_pymeasure_sweeps_an_fs_analyser(transport, tmp_path, driver, points):
    lab = transport(fed(tmp_path, "analyzer.1", f"rs-{driver.lower()}", TONE))
    with pymeasure(lab, "analyzer", "rohdeschwarz.fsseries", driver) as sa:
        sa.freq_center, sa.freq_span, sa.res_bandwidth = 9.4001e9, 1e6, 1e4
        sa.video_bandwidth = sa.sweep_time = "AUTO"
        sa.attenuation, sa.trace_mode, sa.continuous_sweep_enabled = 10, "WRIT", False
        sa.single_sweep()
        hertz, dbm = sa.read_trace()
        assert (len(dbm), hertz[dbm.argmax()], dbm.max()) == pytest.approx((points, 9.4e9, -20), abs=0.02)
        assert (sa.attenuation, sa.trace_mode, sa.continuous_sweep_enabled) == (10, "WRIT", False)
        marker, delta = sa.create_marker(), sa.create_marker(2, is_delta_marker=True)
        marker.to_peak()
        assert (marker.x, marker.y) == pytest.approx((9.4e9, -20), abs=0.02)
        delta.x = 9.40001e9  # the peak detector reads the near edge of the bin
        assert delta.y == pytest.approx(-12.04 * (1 - 50 / (points - 1)) ** 2, abs=0.02)


def test_pymeasure_fills_a_cnt91s_buffer(transport, tmp_path):
    lab = transport(fed(tmp_path, "counter.3", "pendulum-cnt91", TONE))
    with pymeasure(lab, "counter", "pendulum.cnt91", "CNT91") as counter:
        counter.external_arming_start_slope, counter.interpolator_autocalibrated = "POS", False
        counter.buffer_frequency_time_series("C", 10, gate_time=0.1)
        assert counter.read_buffer(10) == pytest.approx([9.4e9] * 10, abs=0.01)
        counter.buffer_frequency_time_series("INTREF", 25, gate_time=0.1)
        assert counter.read_buffer() == pytest.approx([1e7] * 25, abs=1e-5)
        assert (counter.format, counter.batch_size, counter.continuous, counter.gate_time) == (
            "ASCII",
            10000,
            False,
            0.1,
        )


def test_pymeasure_modulates_a_psg(transport, tmp_path):
    lab = transport(loaded(tmp_path, "keysight-psg"))
    with pymeasure(lab, "source", "agilent", "Agilent8257D") as psg:

        def output():
            psg.ask("*OPC?")
            return lab.call(lambda: carrier(lab.simulation))

        psg.frequency, psg.power = 9.123457e9, -10
        psg.enable()
        assert (psg.frequency, psg.power, psg.is_enabled) == (9.123457e9, -10, True)
        assert output() == (9.123457e9, -10, None)
        psg.config_amplitude_modulation(frequency=1e3, depth=40)
        psg.enable_modulation()
        assert (output()[2].period_s, output()[2].depth) == (1e-3, 0.4)
        psg.config_pulse_modulation(frequency=2e3)
        assert (output()[2].period_s, output()[2].width_s) == (5e-4, 2.5e-4)
        psg.shutdown()
        assert output() is None


@pytest.mark.parametrize(
    ("profile", "module", "driver", "switch"),
    [
        ("keysight-mxg", "Keysight", "KeysightN5183B", "rf_output"),
        ("keysight-psg", "agilent", "AgilentE8257D", "output_enabled"),
    ],
)
def test_qcodes_sets_a_source(transport, tmp_path, profile, module, driver, switch):
    kind = getattr(pytest.importorskip(f"qcodes.instrument_drivers.{module}"), driver)
    lab = transport(loaded(tmp_path, profile))
    with closing(kind("source", lab.resources["source"], visalib=lab.visa)) as source:
        settings = {"frequency": 5_000_000_000.25, "power": -17.5, switch: True}
        for name, value in settings.items():
            source.parameters[name](value)
        snapshot = source.snapshot(update=True)["parameters"]
        assert {name: snapshot[name]["value"] for name in settings} == settings
        assert lab.call(lambda: carrier(lab.simulation)) == (5_000_000_000.25, -17.5, None)
        assert error_codes(source.visa_handle) == []


def test_pymeasure_fetches_a_scopes_record(transport, tmp_path):
    lab = transport(fed(tmp_path, "scope.1", "keysight-infiniivision", "frequency: 10 kHz, power: -20 dBm"))
    with pymeasure(lab, "scope", "keysight", "KeysightDSOX1102G") as scope:
        scope.timebase_setup(mode="main", offset=0, scale=1e-4)
        scope.ch1.setup(probe_attenuation=1, coupling="dc", display=True, offset=0, scale=0.02)
        scope.acquisition_type = "normal"
        scope.digitize("channel1")
        volts, preamble = scope.download_data("channel1", points=1000)
        seconds = preamble["xorigin"] + preamble["xincrement"] * np.arange(preamble["points"])
        open_circuit_v = 2 * np.sqrt(2 * 50 * 1e-5)
        assert volts == pytest.approx(open_circuit_v * np.sin(2e4 * np.pi * seconds), abs=0.02 / 25)
        assert (scope.timebase["MAIN:RANG"], scope.ch1.current_configuration["RANG"]) == (1e-3, 0.16)
