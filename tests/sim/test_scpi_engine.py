"""The SCPI engine against IEEE 488.2 and SCPI-99, on a toy instrument with no transport."""

import math
import random
import re
import struct

import numpy as np
import pytest

from labkit.clock import VirtualClock
from labkit.errors import InputError
from labkit.schema import validate
from labkit.sim.instruments import build
from labkit.sim.scpi import Behaviour, Indefinite, Profile, ScpiDevice, load_profile
from labkit.sim.world import World

PROFILE = {
    "behaviour": "toy",
    "identity": "Maker,Toy,1,1.0",
    "suffixes": {"channel": [1, 4]},
    "error_queue_length": 4,
    "largest_message_bytes": 2000,
    "style": {"real": ".12g", "integer": "d", "exponent_digits": 2},
    "registers": {"power": {"header": "STATus:QUEStionable:POWer", "bit": 3}},
    "settings": {
        "start": {"header": "[SENSe<channel>]:FREQuency:STARt", "unit": "Hz", "min": 1, "max": "10 GHz", "preset": 5},
        "stop": {"header": "[SENSe<channel>]:FREQuency:STOP", "unit": "Hz", "preset": 9},
        "gate": {"header": "GATE", "unit": "s", "preset": 1, "also": {"auto": False}},
        "auto": {"header": "GATE:AUTO", "preset": True},
        "points": {"header": "POINts", "type": "integer", "min": 1, "max": 99, "preset": 3, "out_of_range": "clamp"},
        "level": {"header": "LEVel", "min": 0, "max": 9, "step": 0.1, "preset": 0, "out_of_range": "clamp-and-report"},
        "width": {"header": "WIDTh", "series": [1, 3], "rounding": "up", "preset": 1, "persistent": True},
        "kind": {"header": "TYPE", "keywords": ["LINear", "LOGarithmic"], "preset": "LIN"},
        "label": {"header": "LABel", "type": "string", "preset": ""},
        "data_format": {
            "header": "FORMat[:DATA]",
            "keywords": {"ASCii": "ascii", "REAL,32": "real32", "REAL,64": "real64"},
            "preset": "ascii",
        },
        "byte_order": {"header": "FORMat:BORDer", "keywords": {"NORMal": "big", "SWAPped": "little"}, "preset": "big"},
    },
    "actions": {
        "INITiate[:IMMediate]": "initiate",
        "ABORt": "abort",
        "TIME?": "time",
        "DIGitize": "hang",
        "DATA?": "data",
        "ENDLess?": "endless",
        "BLOB": {"do": "keep", "args": ["block"]},
        "BLOB?": "kept",
        "CONFigure?": {
            "do": "echo",
            "args": [{"optional": True, "unit": "Hz"}, {"type": "channels", "optional": True}],
        },
    },
}


class Toy(Behaviour):
    done_at = -math.inf

    def busy_until(self):
        return self.done_at

    def do_initiate(self):
        self.done_at = self.now + 10

    def do_abort(self):
        self.done_at = self.now

    def do_time(self):
        return self.now

    def do_hang(self):
        self.hold_until(math.inf)

    def do_data(self):
        return np.array([1.5 - 2j, complex(math.nan, -math.inf)])

    def do_endless(self):
        return Indefinite(b"xy")

    def do_keep(self, data):
        self["label"] = data.decode("latin-1")

    def do_kept(self):
        return self["label"].encode("latin-1")

    def do_echo(self, *values):
        return repr(values)


class Client:
    def __init__(self, sees_reads=False, **changes):
        self.clock = VirtualClock()
        self.device = ScpiDevice(Toy(validate(Profile, PROFILE | changes, "toy"), self.clock))
        self.connection = self.device.connect(sees_reads=sees_reads)

    def __call__(self, message):
        self.connection.write((message.encode("latin-1") if isinstance(message, str) else message) + b"\n")
        return self.read()

    def read(self, after_s=0):
        self.clock.sleep(after_s)
        self.device.advance()
        replies = self.connection.replies
        return replies.popleft().data.removesuffix(b"\n").decode("latin-1") if replies else None

    def errors(self):
        return list(iter(lambda: int(self("SYST:ERR?").split(",")[0]), 0))


@pytest.fixture
def ask():
    return Client()


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("sense1:frequency:start 7;:FREQ:STAR?", "7"),
        ("SENS2:FREQ:STAR 7;STOP 8;:SENS2:FREQ:STOP?;:FREQ:STOP?", "8;9"),
        ("FREQ:STAR 7; *WAI; STAR?", "7"),
        ("FORM REAL,32;TYPE?", "LIN"),
        (";FREQ:STAR?;\r", "5"),
        ("FREQ:STAR +5.;STAR?;STAR .5e1;STAR?;STAR #H1F;STAR?;STAR #Q17;STAR?;STAR #B101;STAR?", "5;5;31;15;5"),
        ("FREQ:STAR 1KHZ;STAR?;STAR 2.4 GHz;STAR?;STAR 1 mHz;STAR?", "1000;2400000000;1000000"),
        ("GATE 1 MS;GATE?;GATE 1e2ns;GATE?;GATE:AUTO?", "0.001;1e-07;0"),
        ("FREQ:STAR? MIN;STAR? maximum;STAR MAX;STAR?;STAR DEF;STAR?", "1;10000000000;10000000000;5"),
        ("POIN 20.6000;POIN?;POIN 1e9;POIN?", "21;99"),
        ("LEV 0.26;LEV?;WIDT 301;WIDT?;WIDT 0.3;WIDT?", "0.3;1000;0.3"),
        ("GATE:AUTO off;AUTO?;AUTO 1.0;AUTO?;AUTO 0.4;AUTO?;AUTO -2;AUTO?", "0;1;0;1"),
        ("TYPE logarithmic;TYPE?", "LOG"),
        ("LAB 'it''s; \"a\", #19';LAB?", '"it\'s; ""a"", #19"'),
        ("FORM real, 64;FORM?", "REAL,64"),
        ('BLOB #205a\n;"\n;BLOB?', '#15a\n;"\n'),
        ("BLOB #10;BLOB?", "#10"),
        ("DATA?", "1.5,-2,9.91e+37,-9.9e+37"),
        ("CONF? (@3);CONF? 1 kHz,(@1,2);CONF? DEF", "(None, (3,));(1000.0, (1, 2));(None, None)"),
        ("WIDT 3;TYPE LOG;*RST;WIDT?;TYPE?", "3;LIN"),
        ("", None),
    ],
)
def test_legal_messages(ask, message, reply):
    assert ask(message) == reply
    assert ask.errors() == []


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("FREQ\xb5 1", -101),
        ("SENS1.AVER.CLE", -101),
        ("FREQ::STAR 1", -102),
        ("FREQ:STAR 1,", -102),
        ("FREQ:STAR 1 2", -103),
        ("FREQ:STAR 'a'", -104),
        ("LAB bare", -104),
        ("FREQ:STAR 1,2", -108),
        ("*RST 1", -108),
        ("TYPE? MAX", -108),
        ("FREQ:STAR", -109),
        ("FREQU:STAR?", -113),
        ("FORM:BORD SWAP;FORM REAL,64", -113),
        ("INIT?", -113),
        ("TIME", -113),
        ("SENS5:FREQ:STAR?", -114),
        ("SENS0:FREQ:STAR?", -114),
        ("FREQ:STAR 1 DBM", -131),
        ("POIN 1 K", -131),
        ("GATE MAX", -141),
        ("LAB 'open", -151),
        ("BLOB #2x1", -161),
        ("*TRG", -211),
        ("FREQ:STAR 0", -222),
        ("FREQ:STOP 1e999", -222),
        ("TYPE LINE", -224),
    ],
)
def test_a_bad_message_queues_one_error_and_gets_no_reply(ask, message, code):
    assert ask(message) is None
    assert ask.errors() == [code]
    assert ask("FREQ:STAR?") == "5"


def test_only_a_command_error_discards_the_rest_of_the_message(ask):
    ask("POIN 4;NONSENSE;POIN 5")
    assert ask("POIN?") == "4"
    assert ask("LEV 10;LEV?") == "9"
    assert ask.errors() == [-113, -222]


@pytest.mark.parametrize(("first", "reply"), [("*IDN?", "Maker,Toy,1,1.0"), ("ENDL?", "#0xy")])
def test_nothing_may_be_queried_after_an_indefinite_response(ask, first, reply):
    assert ask(f"{first};POIN?") == reply
    assert ask.errors() == [-440]


@pytest.mark.parametrize(
    ("setup", "header", "layout"), [("FORM REAL,32", "#216", ">4f"), ("FORM REAL,64;:FORM:BORD SWAP", "#232", "<4d")]
)
def test_binary_blocks(ask, setup, header, layout):
    assert ask(f"{setup};:DATA?") == header + struct.pack(layout, 1.5, -2, 9.91e37, -9.9e37).decode("latin-1")


def test_keysight_number_style():
    assert Client(style={})("GATE 0.061256960;GATE?;POIN?;GATE:AUTO?") == "+6.12569600000E-002;+3;0"


def test_overflow_keeps_the_oldest_errors(ask):
    for message in ["FREQ:STAR 0", *["X"] * 9]:
        ask(message)
    assert ask.errors() == [-222, -113, -113, -350]


def test_status_registers(ask):
    assert ask("*ESR?;*ESR?") == "128;0"
    ask("*ESE 16;*SRE 32;FREQ:STAR 0;X")
    assert ask("*RST;*STB?") == ask("*STB?") == str(4 + 32 + 64)
    assert ask("*ESR?;*STB?") == f"48;{4 + 16}"
    assert ask("*CLS;*STB?;*ESE?") == "0;16"
    ask("STAT:QUES:ENAB 8")
    ask.device.behaviour.status.set_condition("power", 1, True)
    assert ask("*STB?;STAT:QUES:COND?;POW:COND?;EVEN?;EVEN?;COND?") == "8;8;2;2;0;2"


def test_opc_query_is_answered_when_the_work_ends(ask):
    assert ask("INIT;*OPC?") is None
    assert ask.device.next_event() == 10
    assert ask.read(after_s=9.9) is None
    ask.clock.sleep(50)
    ask.device.advance()
    assert ask.connection.replies[0].ready_at == 10


def test_held_commands_run_at_their_own_times(ask):
    ask("INIT;*WAI;INIT;*WAI")
    assert ask("TIME?") is None
    assert ask.read(after_s=100) == "20"


@pytest.mark.parametrize(("then", "bit"), [("", "1"), ("*CLS", "0"), ("*RST", "0")])
def test_opc_sets_its_bit_later_unless_cancelled(ask, then, bit):
    assert ask("*CLS;INIT;*OPC;*ESR?") == "0"
    ask(then)
    ask.clock.sleep(10)
    assert ask("*ESR?") == bit


def test_another_client_can_release_a_wait(ask):
    ask("INIT;*OPC?")
    ask.device.connect().write(b"ABOR\n")
    assert ask.read() == "1"


@pytest.mark.parametrize("blocker", ["DIG", "INIT;*OPC?", "INIT;*WAI"])
def test_device_clear_abandons_waits_and_keeps_settings_and_errors(ask, blocker):
    ask("POIN 7;X")
    ask(blocker)
    assert ask("POIN 8;POIN?") is None
    ask.connection.write(b"POIN 9")
    ask.connection.clear()
    assert ask("POIN?") == "7"
    assert ask.read(after_s=100) is None
    assert ask.errors() == [-113]


def test_an_unread_reply_is_lost_on_a_bus_and_shifts_the_answers_on_a_socket():
    bus, socket = Client(sees_reads=True), Client()
    for client in (bus, socket):
        client.connection.write(b"POIN?\n")
    assert (bus("TYPE?"), bus.errors()) == ("LIN", [-410])
    assert (socket("TYPE?"), socket.read(), socket.errors()) == ("3", "LIN", [])


def test_bytes_may_arrive_one_at_a_time(ask):
    for byte in b"LAB '#15';BLOB #203\n\n\n;BLOB?\r\n":
        ask.connection.write(bytes([byte]))
    assert (ask.read(), ask.errors()) == ("#13\n\n\n", [])


@pytest.mark.parametrize(
    "message", [b"LAB '" + b"x" * 9000 + b"'", b"BLOB #49000" + b"*RST\n" * 1800], ids=["text", "block"]
)
@pytest.mark.parametrize("piece", [100, 10_000])
def test_an_oversized_message_is_refused_whole(ask, message, piece):
    ask("POIN 7")
    for first in range(0, len(message), piece):
        ask.connection.write(message[first : first + piece])
    assert (ask("\nPOIN?"), ask.errors()) == ("7", [-223])


@pytest.mark.parametrize("profile", ["keysight-pna", "keysight-mxg", "ets-lindgren"])
def test_no_jumble_of_a_profiles_own_words_breaks_it(profile):
    rng, world = random.Random(1), World()
    device = build("x", profile, world, {"settings": {"points": {"max": 11, "preset": 3}}} if "pna" in profile else {})
    described = device.behaviour.profile
    patterns = [
        header + end for setting in described.settings.values() for header in setting.header for end in ("", "?")
    ]
    headers = [re.sub(r"\[.*?\]|\|\w+", "", pattern) for pattern in [*patterns, *described.actions, "*RST", "*OPC"]]
    words = [
        "0",
        "1",
        "2",
        "-5",
        "1e9",
        "1e999",
        "MIN",
        "MAX",
        "DEF",
        "ON",
        "'S21'",
        "'a','S12'",
        "'a'",
        "'1,2'",
        "#",
        "'",
    ]
    words += [
        "SDAT",
        "FDAT",
        "A",
        "\xff",
        *(word for setting in described.settings.values() for word in setting.keywords),
    ]
    connection, prefix = device.connect(), "1A" if described.line else ""
    for _ in range(2500):
        header = re.sub(r"<.*?>", lambda _: rng.choice(["", "", "2"]), rng.choice(headers))
        connection.write(f"{prefix}{header} {rng.choice(['', rng.choice(words)])}".encode("latin-1"), end=True)
        world.clock.sleep(rng.choice([0, 0.003]))
    connection.clear()
    connection.write(f"{prefix}*IDN?\n".encode())
    assert connection.replies[0].data.decode() == described.identity + "\n"


def test_a_profile_extends_another(tmp_path):
    path = tmp_path / "small.yaml"
    path.write_text(
        "extends: keysight-mxg\nsettings:\n  frequency_hz: {max: 13 GHz}\n  lf_on: null\n", encoding="utf-8"
    )
    profile = load_profile(str(path), {"identity": "A,B,C,D"})
    assert (profile.settings["frequency_hz"].preset, profile.settings["frequency_hz"].min) == (13e9, 9e3)
    assert "lf_on" not in profile.settings
    assert profile.identity == "A,B,C,D"
    assert load_profile("keysight-mxg").settings["frequency_hz"].max == 20e9
    path.write_text("extends: small.yaml\n", encoding="utf-8")
    with pytest.raises(InputError, match="circle"):
        load_profile(str(path))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"identiy": "x"}, "Did you mean 'identity'"),
        ({"behaviour": "sauce"}, "Did you mean 'source'"),
        ({"figures": {"most_power": "3 GHz"}}, "most_power"),
        ({"actions": {"X": "serch_power"}}, "Did you mean 'search_power'"),
        ({"actions": {"A B": {}}}, "not a header"),
        ({"actions": {"A<n>": {}}}, "unknown suffix 'n'"),
        ({"settings": {"new": {"header": "NEW"}}}, "needs a preset"),
        ({"settings": {"output": None}}, "'output'"),
        ({"settings": {"pulse_mode": {"preset": "FRUN"}}}, "not a keyword's value"),
    ],
)
def test_a_wrong_profile_is_refused_by_name(overrides, cause):
    with pytest.raises(InputError, match=f"keysight-mxg.*{cause}"):
        build("source", "keysight-mxg", World(), overrides)
