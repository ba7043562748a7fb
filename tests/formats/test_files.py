import subprocess
import sys

import pytest

from labkit.errors import InputError
from labkit.formats import read_text, read_toml, read_yaml, replacing, write_atomically


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return saved


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_reads_alike_however_it_was_saved(saved, encoding, line_end):
    text = "gate = 5 µs\nangle = 3° ± 1°\n"
    assert read_text(saved(text.replace("\n", line_end).encode(encoding))) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)), "binary"),
        (bytes(100), "binary"),
        (b"PK\x03\x04", "spreadsheet"),
        ("abc".encode("utf-16")[:-1], "cut short"),
        (b"x" * 1001, "larger than"),
    ],
)
def test_what_is_not_text_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(content), limit_bytes=1000)


NAMES = {
    "cp1252": "Meßplatz – €",
    "cp1250": "Łódź",
    "cp1251": "Стенд",
    "cp932": "測定表",
    "cp936": "测试台",
    "cp949": "측정대",
}


@pytest.mark.parametrize("encoding", NAMES)
def test_a_code_page_is_guessed_aloud_unless_it_is_named(saved, monkeypatch, encoding):
    text = f'a = 1\nname = "{NAMES[encoding]}"\n'
    with pytest.warns(UnicodeWarning, match="a guess.*line 2.*UTF-8.*LABKIT_ENCODING"):
        read_text(saved(text.encode(encoding)))
    monkeypatch.setenv("LABKIT_ENCODING", encoding)
    assert read_text(saved(text.encode(encoding))) == read_text(saved(text)) == text
    monkeypatch.setenv("LABKIT_ENCODING", "cp437")  # the file's own word comes first
    assert read_toml(saved(f"# encoding: {encoding}\n{text}".encode(encoding)))["name"] == NAMES[encoding]


def test_the_guess_is_this_computers_code_page(saved, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp932")
    with pytest.warns(UnicodeWarning, match="as cp932"):
        assert read_yaml(saved("name: 測定表".encode("cp932"))) == {"name": "測定表"}


@pytest.mark.parametrize(("name", "encoding"), [("Стенд", "cp1251"), ("アンプ", "cp932"), ("表", "cp932")])
def test_a_plainly_garbled_setting_is_refused_but_not_a_comment(saved, name, encoding):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_toml(saved(f'name = "{name}"'.encode(encoding)))
    with pytest.warns(UnicodeWarning):
        assert read_yaml(saved(f"a: 1  # {name}、".encode(encoding, "ignore"))) == {"a": 1}


@pytest.mark.parametrize("name", ["klingon", "rot13", "utf-16", "unicode_escape", "ascii"])
def test_a_wrongly_named_encoding_is_refused(saved, name):
    with pytest.raises(InputError, match=f"{name}.* named in its first lines"):
        read_text(saved(f"! encoding: {name}\nü".encode("cp1252")))


def test_one_stray_byte_does_not_garble_the_rest(saved):
    with pytest.warns(UnicodeWarning, match="line 2"):
        assert read_toml(saved('name = "Größe à côté"\n# '.encode() + b"\xe9")) == {"name": "Größe à côté"}


def test_a_nul_at_the_end_of_each_field_is_dropped(saved):
    assert read_text(saved("Trace\0,1.25\0\r\nSpan\0,300\0")) == "Trace,1.25\nSpan,300"


def test_a_folder_and_a_missing_file_are_named(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="absent does not exist"):
        read_text(tmp_path / "absent")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = write_atomically(tmp_path / "new" / "a.txt", "µ\n")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_bytes(b"half")
        raise KeyboardInterrupt
    assert (path.read_bytes(), list(path.parent.iterdir())) == ("µ\n".encode(), [path])
    with pytest.raises(InputError, match="is a file, not a folder"):
        write_atomically(path / "b.txt", "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = 1\nstart = 8.2 GHz\n", "line 2.*in quotes"),
        ("a = 2,4\n", "decimal point"),
        ('a = "C:\\Users"\n', "Windows path"),
        ("a = “x”\n", "straight quotes"),
        ("a = −3\n", "plain hyphen"),
        ("Bench 4\na = 1\n", "title or remark with #"),
        ("a = 1\na = 2\n", "twice"),
        ("a = " + "[" * 5000, "nested"),
        ("a = " + "[" * 40 + "]" * 40, "nested"),
        ("a." * 5000 + "a = 1", "nested"),
    ],
    ids=lambda value: ascii(value[:16]),
)
def test_bad_toml_names_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_toml(saved(text))


def test_yaml_values_mean_what_they_look_like(saved):
    data = read_yaml(saved("a: &a {f: 1e9, n: 010, s: ON, t: 1:30, e: }\nb: {<<: *a, n: true}\n"))
    assert data["a"] == {"f": 1e9, "n": 10, "s": "ON", "t": "1:30", "e": None}
    assert data["b"] == data["a"] | {"n": True}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("- 1\n", "keys and values"),
        ("a:\n  b: 1\n  b: 2\n", "line 3: the key 'b' is given twice"),
        ("a:\n\tb: 1\n", "line 2.*tabs"),
        ("a: " + "[" * 5000, "nested|nesting"),
        ("a: " + "[" * 40 + "]" * 40, "nested more than 32"),
        ("a: &a [*a]\n", "refers to nothing"),
        ("k0: &k0 x\n" + "".join(f"k{i + 1}: &k{i + 1} [{f'*k{i}, ' * 9}]\n" for i in range(9)), "alias"),
        ("a: !!python/name:len\n", "line 1.*constructor"),
        ("a: “x”\n", "straight quotes"),
        ("a: [8,2 GHz, 9 GHz]\n", "'8,2 GHz' parts two values"),
        ("a: {loss: 0,5}\n", "decimal point"),
        ('a: "C:\\Users"\n', "Windows path"),
        ("a: !!int x\n", "not valid YAML"),
    ],
    ids=lambda value: ascii(value[:16]),
)
def test_bad_yaml_names_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_yaml(saved(text))


def test_importing_the_formats_loads_nothing_heavy():
    code = "import sys, labkit.formats; print(sorted({'numpy', 'skrf', 'yaml', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"[]"
