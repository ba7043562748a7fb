import numpy as np
import pytest
from support.importing import imported, refusal

from labkit.procedures.imported_pattern import procedure


# The references interpolate linearly and are rounded to 0.1, where labkit fits a curve.
@pytest.mark.parametrize(
    ("name", "frequency", "gain", "widths", "back", "peaks"),
    [
        ("amphenol-b800a065-0e.pln", 851e6, 15.75, (68.5, 11.0), 30.1, (-1, 0)),
        ("huawei-amb4520-05t.msi", 1845e6, 19.1, (39.7, 7.2), 37.2, (32.5, -5)),
        ("galtronics-lte-l.txt", 1960e6, 3.43, (151.2, 61.9), 10.8, (-49, -20.5)),
    ],
)
def test_real_patterns(shared_data, tmp_path, name, frequency, gain, widths, back, peaks):
    values, run = imported(shared_data / "antenna" / name, tmp_path)
    assert (values["frequency"], values["gain"]) == pytest.approx((frequency, gain))
    assert (values["beamwidth"], values["vertical_beamwidth"]) == pytest.approx(widths, abs=0.1)
    assert values["front_to_back"] == pytest.approx(back, abs=0.1)
    assert (values["peak_direction"], values["vertical_peak_direction"]) == pytest.approx(peaks, abs=1)
    assert "sidelobe_level" in values and run.results["beamwidth"].U95 is None
    assert {plot.title.split()[0].rstrip(":") for plot in procedure.plots(run)} == {"Azimuth", "Elevation"}


def test_a_uniform_aperture_in_linear_field(tmp_path):
    rows = [f"{angle};{abs(np.sinc(angle / 10)):.6f}" for angle in np.arange(-40, 40.5, 0.5)]
    (path := tmp_path / "cut.csv").write_text("\n".join(["Angle (deg);Reading", *rows]), encoding="utf-8")
    assert "--values" in refusal(path, tmp_path)
    values, run = imported(path, tmp_path, "--values", "field")
    assert (values["beamwidth"], values["sidelobe_level"]) == pytest.approx((8.845, -13.26), abs=0.01)
    assert values["gain"] is None and run.arrays["pattern"].max() == pytest.approx(0, abs=1e-3)
