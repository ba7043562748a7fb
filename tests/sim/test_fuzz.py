"""Seeded fuzzing. LABKIT_FUZZ=5 runs five seeds in place of one, each with five times as many messages."""

import os
import random
import re
from importlib.resources import files

import pytest

from labkit.scpi import blocks
from labkit.sim import Simulation, built_in_benches
from labkit.sim.instruments import build
from labkit.sim.scpi import device as device_module
from labkit.sim.scpi import load_profile
from labkit.sim.scpi.syntax import Framer, parse
from labkit.sim.world import World

EFFORT = int(os.environ.get("LABKIT_FUZZ", "1"))
SEEDS = range(EFFORT)
PROFILES = sorted(path.name.removesuffix(".yaml") for path in (files("labkit.sim_profiles") / "instruments").iterdir())
VALUES = [
    *[
        "0",
        "1",
        "2",
        "3",
        "-1",
        "0.5",
        "1e-30",
        "1e-320",
        "1e9",
        "9.375 GHz",
        "1e37",
        "-1e37",
        "1e999",
        "1 mHz",
        "7 dBm",
    ],
    *["MIN", "MAX", "DEF", "ON", "OFF", "NAN", "S21", "'S11'", '"a""b"', "''", "'", "(@1)", "(@3)", "(@)", "#HFF"],
    *["#13a\nb", "#0ab", "#9", "#10", "9" * 300, "\xff", ""],
]
COMMON = ["*RST", "*CLS", "*OPC", "*OPC?", "*WAI", "*TRG", "*ESR?", "*STB?", "*IDN?", "SYST:ERR?"]


def spell(pattern, rng):
    text = re.sub(r"\[([^]]*)]", lambda node: node[1] * rng.randrange(2), pattern)
    text = re.sub(r"<[^>]*>", lambda _: rng.choice(["", "", "", "1", "1", "2", "3", "0", "99"]), text)
    return re.sub(r"\|:?\w+", "", text).lstrip(":")


def command(profile, rng):
    def value(spec):
        return rng.choice(list(spec.keywords) if spec.keywords and rng.random() < 0.9 else VALUES)

    settings = [setting for setting in profile.settings.values() if setting.header]
    if (draw := rng.random()) < 0.08:
        return rng.choice(COMMON)
    if draw < 0.55:
        setting = rng.choice(settings)
        return spell(rng.choice(setting.header), rng) + ("?" if draw < 0.16 else f" {value(setting)}")
    header, action = rng.choice(list(profile.actions.items()))
    if isinstance(action.args, str):
        values = rng.choices(VALUES, k=rng.randrange(4))
    else:
        values = [value(spec) for spec in action.args if not spec.optional or rng.random() < 0.4]
    return f"{spell(header, rng)} {','.join(values)}"


def message(profile, rng):
    if profile.line:
        text = profile.line.address + rng.choice(["", ":"]) + command(profile, rng)
    else:
        text = ";:".join(command(profile, rng) for _ in range(rng.choice([1, 1, 2, 4]))).replace(";:*", ";*")
    data = bytearray(text.encode("latin-1"))
    while rng.random() < 0.1:
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.randrange(3)] = rng.choice([rng.randbytes(2), b"#", b'"', b";", b":", b",", b"?", b"\n"])
    return bytes(data) + b"\n"


def fuzz(device, rng, count):
    """Any exception fails the test, and the instrument must still say who it is."""
    profile, connection = device.behaviour.profile, device.connect(sees_reads=True)
    for _ in range(count):
        data = message(profile, rng)
        try:
            connection.write(data, end=True)
            device.behaviour.clock.sleep(rng.choice([0, 0, 0.01, 1, 1000]))
            device.advance()
            connection.clear()
        except Exception as error:
            error.add_note(f"after {data!r:.300}")
            raise
    connection.write(b"*IDN?\n")
    assert len(connection.replies) == 1


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", PROFILES)
def test_every_profile_takes_anything(name, seed):
    role = load_profile(name).behaviour
    fuzz(build(role, name, World(seed=seed)), random.Random(seed), 100 * EFFORT)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", built_in_benches())
def test_every_bench_takes_anything(name, seed):
    for device in Simulation.load(name, seed=seed).devices.values():
        fuzz(device, random.Random(f"{name} {seed}"), 20 * EFFORT)


@pytest.mark.parametrize("seed", SEEDS)
def test_framing_does_not_depend_on_how_bytes_arrive(seed):
    rng = random.Random(seed)
    for _ in range(2000):
        data = bytes(rng.choices(b"A ;,\n\n\"'##0112", k=rng.randrange(40)))
        whole, framer = Framer(1000).feed(data, end=False), Framer(1000)
        assert [each for byte in data for each in framer.feed(bytes([byte]), end=False)] == whole, data
        for each in whole:
            assert parse(each)[1] <= 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_block_parser_gives_the_counted_bytes_or_a_value_error(seed):
    rng = random.Random(seed)
    for _ in range(10_000):
        data = rng.randbytes(rng.randrange(20))
        count = str(len(data)).zfill(rng.randrange(10))
        block = bytearray(f"#{len(count)}{count}".encode() + data + rng.choice([b"", b"\n", b"\r\n"]))
        assert blocks.payload(bytes(block)) == data
        at = rng.randrange(len(block))
        block[at : at + rng.randrange(4)] = rng.choices(b"#0123456789\n -+_\xb2", k=rng.randrange(3))
        try:
            found = blocks.payload(bytes(block), rng.choice([1, 4]))
        except ValueError:
            continue
        header = re.match(rb"#(\d)", block)
        start = 2 + int(header[1])
        assert found == (block[2:-1] if start == 2 else block[start : start + int(block[2:start])])


def test_an_indefinite_block_may_hold_a_line_feed_on_a_bus():
    (whole,) = Framer(100).feed(b"DATA #0a\nb\n", end=True)
    assert parse(whole)[0][0].tokens[0].data == b"a\nb"


@pytest.mark.parametrize("separator", [b"\n", b";:"])
def test_replies_that_nobody_reads_end_in_a_deadlock_error(monkeypatch, separator):
    monkeypatch.setattr(device_module, "MOST_UNREAD_BYTES", 1000)
    monkeypatch.setattr("labkit.sim.scpi.engine.MOST_UNREAD_BYTES", 1000)
    device = build("source", "keysight-mxg", World())
    connection = device.connect()
    connection.write(separator.join([b"FREQ?"] * 100) + b"\n")
    assert sum(len(reply.data) for reply in connection.replies) < 1000
    assert device.behaviour.status.next_error()[0] == -430
