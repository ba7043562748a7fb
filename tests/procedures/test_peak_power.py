import numpy as np
import pytest

import labkit
from labkit.errors import InputError, MeasurementError
from labkit.instruments import PowerMeter
from labkit.procedures.peak_power import procedure

QUICK = {"captures": 2, "readings": 2, "measure_law": False}


def radar(adjust=None, connect=None, *, seed=0, noise=True, **setup):
    bench = labkit.open_bench("sim:radar", seed=seed, noise=noise)
    bench.simulation.operate(connect, adjust)
    for table, changes in setup.items():
        new = changes and getattr(bench.setup, table).model_copy(update=changes)
        bench.setup = bench.setup.model_copy(update={table: new})
    return bench


def rf_is_off(bench):
    return not bench.simulation.world.incident("coupler.1")


@pytest.fixture
def measure(tmp_path):
    return lambda bench, **parameters: labkit.run_procedure("peak-power", bench, out=tmp_path, **parameters)


def test_defaults(measure):
    run = measure(bench := radar())
    assert next(iter(run.results)) == "peak_power"
    truths = {"peak_power": 25e3, "average_power": 25, "pulse_width": 1e-6, "prf": 1e3, "duty_cycle": 1e-3}
    for name, truth in truths.items():
        result = run.results[name]
        assert result.value == pytest.approx(truth, rel=0.05)
        assert 0 < result.U95 < 0.1 * truth
    assert not run.warnings
    assert rf_is_off(bench)
    pulse, train, *_ = procedure.plots(run)
    assert pulse.marks[1].x - pulse.marks[0].x == pytest.approx(1e-6, rel=0.02)
    assert np.count_nonzero(np.diff(train.curves[0].y < train.curves[0].y.min() / 2)) >= 8


@pytest.mark.parametrize(
    ("width_s", "prf_hz", "power_w", "polarity"),
    [(1e-6, 1e3, 25e3, "positive"), (2e-7, 200, 25e3, "negative"), (2e-3, 50, 500, "negative")],
)
def test_the_scope_ranges_itself(measure, width_s, prf_hz, power_w, polarity):
    adjust = {"transmitter.width": width_s, "transmitter.prf": prf_hz, "transmitter.power": power_w}
    run = measure(radar(adjust | {"detector.polarity": polarity}, noise=False), **QUICK)
    assert run.results["prf"].value == pytest.approx(prf_hz, rel=1e-3)
    assert run.results["peak_power"].value == pytest.approx(power_w, rel=0.02)
    assert any("polarity" in warning for warning in run.warnings) == (polarity == "positive")


def test_a_stated_duty_cycle_uses_no_scope(measure):
    run = measure(radar(), duty_cycle="0.1 %")
    assert run.results["peak_power"].value == pytest.approx(25e3, rel=0.05)
    assert "stated duty cycle" in run.results["peak_power"].note
    assert run.results["prf"].value is None
    assert {exchange.instrument for exchange in run.transcript()} == {"power-meter"}


@pytest.mark.parametrize(
    ("adjust", "connect", "why"),
    [
        ({}, {"power-meter.1": None}, "no signal"),
        ({"transmitter.power": 50}, {}, "within 10 dB"),
        ({"transmitter.prf": 5e3}, {}, "over the mount's range|[Oo]verload"),
        (
            {
                "transmitter.power": 100,
                "transmitter.width": None,
                "transmitter.prf": None,
                "mount-pad.loss": 20,
                "detector.sensitivity": 5000,
            },
            {},
            "is CW, not pulsed",
        ),
        ({}, {"scope.1": None}, "no pulses"),
        ({"detector.sensitivity": 1e6}, {}, "clipped even"),
    ],
)
def test_refusals_leave_rf_off(measure, adjust, connect, why):
    with pytest.raises(MeasurementError, match=why) as caught:
        measure(bench := radar(adjust, connect), readings=2)
    assert rf_is_off(bench)
    assert caught.value.run.status == "failed"


@pytest.mark.parametrize(
    ("setup", "why"),
    [({"mount": None}, "mount.calibration_factor"), ({"device": {"frequency": None}}, "device.frequency")],
)
def test_what_the_bench_file_lacks_is_named_before_anything_is_touched(measure, setup, why):
    with pytest.raises(InputError, match=why):
        measure(bench := radar(**setup))
    assert not bench.connected


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_rf_goes_off_however_it_ends(measure, failure, monkeypatch):
    bench = radar()

    def fail(self, read=PowerMeter.read_w):
        if rf_is_off(bench):
            return read(self)
        raise failure

    monkeypatch.setattr(PowerMeter, "read_w", fail)
    with pytest.raises(failure):
        measure(bench)
    assert rf_is_off(bench)


def test_the_seed_fixes_the_data(measure):
    a, b, c = (measure(radar(seed=seed), **QUICK).raw for seed in (1, 1, 2))
    assert all(np.array_equal(a[name], b[name]) for name in a)
    assert not np.array_equal(a["reading_power"], c["reading_power"])
