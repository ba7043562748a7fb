import json

import numpy as np
import pytest

from labkit.analysis.kit import Kit
from labkit.errors import InputError
from labkit.formats import built_in_kits, load_kit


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
    text = 'impedance = "75 ohm"\n[standards.Load]\ndelay = "20 ps"\n[standards.r50]\nkind = "load"\nresistance = 50\n'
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
