import shutil

import pytest

from labkit.cli import main


def test_a_pattern_that_the_shell_left_alone_finds_its_runs(procedure_runs, tmp_path, capsys):
    (folder := tmp_path / "lot [7]").mkdir()
    shutil.copy(procedure_runs["frequency"].path, folder / "a.h5")
    assert main(["show", str(folder / "*.h5")]) == 0
    assert "frequency" in capsys.readouterr().out

    shutil.copy(folder / "a.h5", folder / "b.h5")
    assert main(["export", str(folder / "*.h5"), "--to", str(tmp_path / "a.csv")]) == 2
    assert "one run is wanted here, and 2" in capsys.readouterr().err
    assert main(["show", str(folder / "c*.h5")]) == 2
    assert "c*.h5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("run sparams", "such as sim:coax"),
        ("sparams --bench sim:coax", "labkit run sparams --bench"),
        ("run sparams --bench sim:coax --start 1 GHz", "'GHz' belongs to no option"),
        ("exprot", 'Did you mean "export"'),
    ],
)
def test_a_usual_slip_is_told_its_cure(line, cure, capsys):
    assert main(line.split()) == 2
    assert cure in capsys.readouterr().err
