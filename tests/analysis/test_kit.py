import json

import numpy as np
import pytest
import skrf

from labkit.analysis.calibration.kit import Kit
from labkit.errors import InputError
from labkit.formats import built_in_kits, load_kit, write_touchstone


@pytest.mark.parametrize(
    ("name", "ghz", "open_", "short"),
    [
        ("85033E", 1, 0.921652 - 0.387922j, -0.917208 + 0.390905j),
        ("85033e", 4.5, -0.219002 - 0.974344j, 0.230110 + 0.968144j),
        ("85033E", 9, -0.899510 + 0.426111j, 0.892523 - 0.442222j),
        ("85052D", 2, 0.699004 - 0.714834j, -0.691179 + 0.717107j),
        ("85052D", 18, 0.624384 - 0.774404j, -0.603963 + 0.788158j),
        ("85052D", 26.5, -0.384178 + 0.914877j, 0.386915 - 0.914495j),
        ("85032F", 1, 0.841114 - 0.540775j, -0.834792 + 0.547027j),
        ("85032F", 4.5, -0.847805 - 0.527603j, 0.856353 + 0.511471j),
        ("85032F", 9, 0.449779 + 0.889807j, -0.469719 - 0.880000j),
        ("Ideal", 500, 1, -1),
    ],
)
def test_reference_values(name, ghz, open_, short):
    kit, f = load_kit(name), [ghz * 1e9]
    found = [kit.definition(standard, f).item() for standard in ("open", "short", "load")]
    assert found == pytest.approx([open_, short, 0], abs=1e-6)
    np.testing.assert_allclose(kit.definition("thru", f), [[[0, 1], [1, 0]]], atol=1e-15)


@pytest.mark.parametrize("name", built_in_kits())
def test_a_kit_survives_json_and_says_what_is_unconfirmed(name):
    kit = load_kit(name)
    assert Kit.model_validate(json.loads(json.dumps(kit.model_dump(mode="json")))) == kit
    assert bool(kit.unconfirmed) == (name != "ideal")


def test_what_a_kit_does_not_define_is_refused():
    with pytest.raises(InputError, match=r"0 Hz to 9 GHz.*1 GHz to 9\.001 GHz"):
        load_kit("85033E").definition("open", [1e9, 9.001e9])
    with pytest.raises(InputError, match="Did you mean 'short'"):
        load_kit("85033E").definition("shrot", [1e9])
    with pytest.raises(InputError, match="Did you mean '85052D'"):
        load_kit("85052")


def test_a_users_kit_is_found_from_a_folder_and_has_its_own_impedance(tmp_path):
    text = 'impedance = "75 ohm"\n[standards.Load]\ndelay = "20 ps"\n[standards.r50]\nkind = "Load"\nresistance = 50\n'
    (tmp_path / "mine.toml").write_text(text, encoding="utf-16")
    kit = load_kit("mine.toml", tmp_path)
    assert (kit.name, kit.definition("load", [1e9]), kit.definition("R50", [1e9])) == ("mine", 0, pytest.approx(-0.2))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("capacitance = [49.433]", "multiplied by 1e-15"),
        ("capacitance = [49.433e-15, -310.13e-15]", "multiplied by 1e-27"),
        ("delay = 29.243", "give its unit"),
        ("loss = 2.2", "2.2e9"),
        ("inductance = [2e-12]", "kind 'short'"),
        ("dealy = 0", "Did you mean 'delay'"),
    ],
)
def test_slips_in_copying_a_data_sheet_are_refused(tmp_path, line, cause):
    (tmp_path / "kit.toml").write_text(f"[standards.open]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_kit(tmp_path / "kit.toml")


@pytest.mark.parametrize(
    ("ghz", "offset_short"), [(8.2, 0.433481 + 0.901163j), (10, 0.998967 + 0.045447j), (12.4, 0.386231 - 0.922402j)]
)
def test_waveguide_reference_values(ghz, offset_short):
    kit, f = load_kit("X11644A"), [ghz * 1e9]
    found = [kit.definition(name, f).item() for name in ("short", "offset-short", "load")]
    assert found == pytest.approx([-1, offset_short, 0], abs=1e-6)
    (line,) = kit.definition("line", f)
    assert (-(line[1, 0] ** 2), line[0, 0]) == pytest.approx((offset_short, 0), abs=1e-6)


def test_the_shim_is_scikit_rfs_guide_and_only_attenuates_below_cutoff():
    kit, band = load_kit("X11644A"), skrf.Frequency(8.2, 12.4, 11, "GHz")
    guide = skrf.media.RectangularWaveguide(band, a=22.86e-3, b=10.16e-3, rho=None)
    np.testing.assert_allclose(kit.definition("line", band.f), guide.line(32.633e-12 * 299792458, "m").s, atol=1e-8)
    below = kit.model("line", [0, 1e7, kit.cutoff], None, 50)[:, 1, 0]
    assert below == pytest.approx([np.exp(-np.pi * 9.78313 / 22.86)] * 2 + [1], abs=1e-5)


def test_deviations_are_the_same_as_another_definition():
    def kit(delay, loss, impedance, c0):
        entry = {"delay": delay, "loss": loss, "impedance": impedance, "capacitance": [c0, 1e-25]}
        return Kit(name="k", standards={"open": entry})

    f, deviations = [1e9, 2e10], {"delay": 1e-12, "loss": 1e9, "impedance": -1, "capacitance": 5e-15}
    moved = kit(30e-12, 2e9, 50, 50e-15).definition("open", f, deviations=deviations)
    assert moved == pytest.approx(kit(31e-12, 3e9, 49, 55e-15).definition("open", f), abs=1e-12)
    with pytest.raises(InputError, match="no parameter 'inductance'"):
        kit(0, 0, 50, 0).definition("open", f, {"inductance": 1e-12})


def test_not_stated_differs_from_exact():
    assert load_kit("ideal").terms("short") is None
    assert load_kit("85052D").terms("thru") == ()
    assert load_kit("85052D").terms("short")[0].standard_uncertainty / 1e-12 == pytest.approx(0.05 / 3**0.5)
    assert load_kit("85052D").terms("load")[1].standard_uncertainty == 0.002


@pytest.mark.parametrize(
    ("kit", "name"), [("85052D", "short"), ("85032F", "open"), ("85033E", "load"), ("X11644A", "offset-short")]
)
def test_linear_propagation_of_the_terms_agrees_with_drawing_them(kit, name):
    kit, rng = load_kit(kit), np.random.default_rng(0)
    f, terms = kit.max_frequency, kit.terms(name)
    nominal = kit.definition(name, f)
    linear = [abs(kit.definition(name, f, {t.name: t.standard_uncertainty}) - nominal) ** 2 for t in terms]
    drawn = [kit.definition(name, f, {t.name: t.draw(rng) for t in terms}) for _ in range(1000)]
    assert min(linear) > 0
    assert np.std(drawn) == pytest.approx(sum(linear) ** 0.5, rel=0.07)
    assert "not the maker's" in kit.unconfirmed


GUIDE = 'cutoff = "6.557 GHz"\nmin_frequency = "8 GHz"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[standards.open]\ntolerance = {delay = 0.1}", "SI units"),
        ("[standards.open]\ntolerance = {delay = '-1 ps'}", "greater than or equal to 0"),
        ("[standards.open]\ntolerance = {dealy = 0}", "Did you mean 'delay'"),
        ("[standards.open]\ntolerance = {transmission = 0.01}", "kind 'thru'"),
        ("[standards.open]\nloss = 2e9\ntolerance = {loss = 0.2}", "ohm/s"),
        ("[standards.open]\ntolerance = {impedance = 50}", "a fifth"),
        ("[standards.open]\ntolerance = {delay = 0}\nuncertainty = {delay = 0}", "give one"),
        (GUIDE + "[standards.open]", "radiates"),
        (GUIDE + "[standards.short]\nloss = 1e9", "has no loss"),
        ("cutoff = 6.5e9\n[standards.short]", "above its cutoff"),
    ],
)
def test_wrong_spreads_and_waveguide_standards_are_refused(tmp_path, text, cause):
    (tmp_path / "kit.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_kit(tmp_path / "kit.toml")


def test_a_kit_picks_the_standards_of_each_method_and_port(tmp_path):
    text = (
        'extends = "85033e"\n[standards.short]\nport = 1\n[standards.short-socket]\nport = 2\nlength = "3 mm"\n'
        '[standards."Line 2"]\nlength = "2 mm"\npermittivity = 4\n[standards.check-load]\n[standards.unknown-thru]\n'
    )
    (tmp_path / "kit.toml").write_text(text, encoding="utf-8")
    kit = load_kit(tmp_path / "kit.toml")
    assert (kit.reflects(1), kit.reflects(2)) == (("short", "open", "load"), ("open", "load", "short-socket"))
    assert (kit.trl_reflect(2), kit.load(2), kit.thru()) == ("short-socket", "load", "thru")
    assert (kit.lines(), kit.checks(), kit.unknown_thru()) == (("line 2",), ("check-load",), "unknown-thru")
    assert (kit.standard("line 2").delay, kit.standard("line 2").length) == pytest.approx(
        (4e-3 / 299792458, 2e-3), abs=0
    )
    assert kit.name == "kit" and "From 85033E: The values" in kit.unconfirmed
    with pytest.raises(InputError, match=r"has no line.*\[standards.line\]"):
        load_kit("85033E").lines()


def data_kit(folder, name, table, points=101):
    """A 50 ohm kit whose standard is the demo kit's, saved against 75 ohm."""
    f = np.linspace(1e9, 11e9, points)
    network = skrf.Network(f=f, f_unit="Hz", s=load_kit("demo-3.5mm").definition(name, f), z0=50)
    network.renormalize(75)
    file = write_touchstone(network, folder / f"data.s{network.nports}p")
    (folder / "kit.toml").write_text(f"[standards.{name}]\nfile = '{file.name}'\n{table}\n", encoding="utf-8")
    kit = load_kit(folder / "kit.toml")
    file.unlink()
    return kit


@pytest.mark.parametrize("name", ["open", "line"])
def test_data_define_a_standard_and_travel_with_the_kit(tmp_path, name):
    kit, model = data_kit(tmp_path, name, "uncertainty = {delay = '1 ps', reflection = 0.01}"), load_kit("demo-3.5mm")
    kit, f = Kit.model_validate(json.loads(json.dumps(kit.model_dump(mode="json")))), [1e9, 3.33e9, 11e9]
    for deviations in ({}, {"delay": 1e-12}, {kit.terms(name)[-1].name: 0.01}):
        assert kit.definition(name, f, deviations) == pytest.approx(model.definition(name, f, deviations), abs=3e-4)
    assert kit.model(name, f, None, 60) == pytest.approx(model.model(name, f, None, 60), abs=1e-5)
    assert len(kit.terms(name)) == {"open": 3, "line": 5}[name]


def test_data_are_neither_stretched_nor_mixed_with_a_model(tmp_path):
    kit = data_kit(tmp_path, "open", "", points=3)
    assert abs(kit.definition("open", [6e9])) == pytest.approx(1, abs=0.01)
    for f, cause in ((12e9, "run from 1 GHz to 11 GHz"), (2e9, "too coarse")):
        with pytest.raises(InputError, match=cause):
            kit.definition("open", [f])
    for table, cause in (
        ("delay = '1 ps'", "has no delay"),
        ("kind = 'thru'", "2 port"),
        ("tolerance = {loss = 0}", "no loss"),
    ):
        with pytest.raises(InputError, match=cause):
            data_kit(tmp_path, "open", table)
    with pytest.raises(InputError, match=r"standards.open.file.*data.s1p"):
        (tmp_path / "data.s1p").unlink() or load_kit(tmp_path / "kit.toml")
