from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from labkit.analysis.calibration.diagnosis import diagnose
from labkit.analysis.calibration.kit import Kit, Standard
from labkit.analysis.calibration.methods import Connection, Standards, connections, needs_switch_terms, solve
from labkit.bench import open_bench
from labkit.formats import load_kit, read_network
from labkit.instruments import Sweep

SWEEPS = {"coax": Sweep(10e6, 26.5e9, points=21), "xband": Sweep(8.2e9, 12.4e9, points=21)}
METHODS = ("sol", "solt", "solr", "trl", "multiline", "one-path")
THRU = Connection("thru", (1, 2))


@cache
def measured(name, seed=0):
    """Every standard's reading on a simulated bench: tight, and then loose."""
    readings = {}
    with open_bench(f"sim:{name}", seed=seed) as bench:
        kit, vna = load_kit(bench.setup.kit), bench.vna
        vna.configure(SWEEPS[name])
        for loose in (False, True):
            for c in dict.fromkeys(c for method in METHODS for c in connections(method, kit)):
                joins = {f"vna.{port}": f"{c.standard}.{end}" for end, port in enumerate(c.ports, 1)}
                bench.simulation.operate({"vna.1": None, "vna.2": None} | joins, {f"{c.standard}.loose": loose})
                s = vna.measure().s
                readings[c, loose] = s if len(c.ports) == 2 else s[:, c.ports[0] - 1, c.ports[0] - 1]
        return vna.frequencies_hz(), kit, readings, vna.measure_switch_terms()


def standards(name, method, loose=(), instead=None, seed=0):
    f, kit, readings, switch = measured(name, seed)
    chosen = {c: readings[(instead or {}).get(c, c), c in loose] for c in connections(method, kit)}
    return Standards(method, f, kit, chosen, switch if needs_switch_terms(method) else None)


def on(port, *names):
    return tuple(Connection(name, (port,)) for name in names)


def swap(*pairs):
    return {a: b for pair in pairs for a, b in (pair, pair[::-1])}


@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.parametrize("method", METHODS)
def test_a_healthy_bench_raises_no_alarm_at_any_step(name, method):
    whole = standards(name, method)
    terms = solve(whole)
    for count in range(len(whole.readings)):
        assert diagnose(replace(whole, readings=dict(list(whole.readings.items())[:count]))) == []
    assert diagnose(whole, terms) == []
    assert diagnose(whole, terms, earlier=solve(standards(name, "solt"))) == []


def test_one_standard_connected_twice_is_noticed_at_once():
    short, open_ = on(1, "short", "open")
    whole = standards("coax", "solt", instead={open_: short})
    (finding,) = diagnose(replace(whole, readings={c: whole.readings[c] for c in (short, open_)}))
    assert finding.certain and finding.suspects == (short, open_)
    assert "the short and the open on port 1 read alike" in finding.message.lower()


@pytest.mark.parametrize(
    ("name", "method", "pair"),
    [
        ("coax", "solt", on(2, "short", "open")),
        ("coax", "solr", on(1, "short", "open")),
        ("coax", "sol", on(1, "short", "load")),
        ("xband", "solt", on(1, "short", "offset-short")),
        ("xband", "one-path", on(1, "offset-short", "load")),
    ],
)
def test_a_swap_is_named(name, method, pair):
    (finding,) = diagnose(standards(name, method, instead=swap(pair)))
    assert finding.certain and set(pair) <= set(finding.suspects) and THRU not in finding.suspects
    assert f"the {pair[0].standard} and the {pair[1].standard} were swapped" in finding.message


def test_a_swap_on_both_ports_shows_only_against_an_earlier_calibration():
    pairs = on(1, "short", "open"), on(2, "short", "open")
    swapped = standards("coax", "solt", instead=swap(*pairs))
    assert diagnose(swapped) == []
    findings = diagnose(swapped, earlier=solve(standards("coax", "solt")))
    assert {c for finding in findings for c in finding.suspects} == {*pairs[0], *pairs[1]}
    assert "short on port 1 reads like the open" in findings[0].message


def test_a_swap_shows_at_zero_hertz_on_an_analyser_that_is_corrected_at_the_factory():
    f, kit = np.linspace(10e6, 6e9, 401), load_kit("85033E")
    raw = {
        c: 0.004 + 0.95 * np.exp(-2j * np.pi * f * 9e-9) * kit.definition(c.standard, f) for c in on(1, *kit.reflects())
    }
    assert diagnose(Standards("sol", f, kit, raw, None)) == []
    pair = on(1, "short", "open")
    (finding,) = diagnose(Standards("sol", f, kit, {swap(pair).get(c, c): x for c, x in raw.items()}, None))
    assert set(finding.suspects) == set(pair) and not finding.certain


@pytest.mark.parametrize("name", SWEEPS)
def test_each_loose_standard_of_solt_is_a_suspect_and_an_earlier_calibration_singles_it_out(name):
    healthy = standards(name, "solt")
    for c in [c for c in healthy.readings if c.ports != (1,)]:
        loose = standards(name, "solt", loose=[c])
        assert [finding.suspects for finding in diagnose(loose, earlier=solve(healthy))] == [(c,)]
        if c.standard != "load":
            (finding,) = diagnose(loose)
            assert c in finding.suspects and len(finding.suspects) <= 3 and "loose" in finding.message


def test_a_new_cable_since_the_earlier_calibration_is_no_fault():
    whole = standards("coax", "solt")
    old = solve(whole)
    longer = np.exp(-2j * np.pi * old.frequencies_hz * 30e-12)[:, None]
    tracking = {key: getattr(old, key) * longer for key in ("reflection_tracking", "transmission_tracking")}
    assert diagnose(whole, earlier=replace(old, **tracking)) == []


def test_a_wrong_or_missing_thru_is_named():
    (finding,) = diagnose(standards("xband", "solt", instead={THRU: Connection("line", (1, 2))}))
    assert finding.certain and "the line was connected in place of the thru" in finding.message
    whole = standards("coax", "solt")
    (finding,) = diagnose(replace(whole, readings={**whole.readings, THRU: whole.readings[THRU] * np.eye(2)}))
    assert finding.certain and finding.suspects == (THRU,)


def test_line_calibrations_notice_a_loose_thru_and_a_load_for_the_reflect():
    loose = standards("coax", "trl", loose=[THRU])
    assert THRU in diagnose(loose, solve(loose))[0].suspects
    loads = standards("coax", "trl", instead={on(p, "short")[0]: on(p, "load")[0] for p in (1, 2)})
    assert "reflects too little" in diagnose(loads, solve(standards("coax", "trl")))[0].message


def test_a_jump_in_one_reading_is_named():
    f, kit = np.linspace(1e9, 9e9, 201), load_kit("85033E")
    raw = {c: 0.05 + 0.8 / (1 / (kit.definition(c.standard, f) + 1e-9) - 0.1) for c in on(1, *kit.reflects())}
    band_change = np.where(f > 3e9, 0.7j, 1)
    raw = {c: x * band_change for c, x in raw.items()}
    assert diagnose(Standards("sol", f, kit, raw, None)) == []
    raw[on(1, "open")[0]][120:] *= np.exp(0.5j)
    (finding,) = diagnose(Standards("sol", f, kit, raw, None))
    assert finding.suspects == on(1, "open") and "5.8 GHz" in finding.message


def real_set(folder, method, raw, defined, switch=None):
    """`raw` maps a connection to its file; `defined` maps a name to a file, or to a table."""
    f = read_network(folder / next(iter(raw.values()))).f
    readings = {}
    for c, file in raw.items():
        s, i = read_network(folder / file).s, c.ports[0] - 1
        readings[c] = s if len(c.ports) == 2 else s[:, i, i]
    for name, given in defined.items():
        if isinstance(given, str):
            network = read_network(folder / given)
            defined[name] = Standard.from_data(
                network.f, network.s, **({"kind": name} if name in ("short", "open") else {})
            )
    return Standards(method, f, Kit(name="real", standards=defined), readings, switch)


def real_sets(root):
    names = ("short", "ds", "load", "ro")
    for used in (names[:3], names):
        raw = {c: f"raw-{c.standard}.s1p" for c in on(1, *used)}
        yield real_set(root / "oneport-wr1p5", "sol", raw, {name: f"def-{name}.s1p" for name in used})

    names, folder = ("short", "open", "match"), root / "solt-coax"
    raw = {c: f"raw-{c.standard}-p{p}.s2p" for p in (1, 2) for c in on(p, *names)} | {THRU: "raw-thru.s2p"}
    s = read_network(folder / "raw-thru-switch.s2p").s
    for method, switch in (("solt", None), ("solt", (s[:, 1, 0], s[:, 0, 1])), ("solr", (s[:, 1, 0], s[:, 0, 1]))):
        yield real_set(folder, method, raw, {n: f"def-{n}.s1p" for n in names} | {"thru": "def-thru.s2p"}, switch)

    raw = {c: f"raw-{c.standard}.s2p" for c in (*on(1, "short", "delay-short", "load"), THRU)}
    defined = {"short": {}, "delay-short": "def-delay-short.s1p", "load": {}, "thru": {}}
    yield real_set(root / "onepath-wr12", "one-path", raw, defined)

    folder, shorts = root / "trl-wr10", on(1, "short") + on(2, "short")
    raw = {THRU: "raw-thru.s2p", Connection("line", (1, 2)): "raw-line.s2p"} | dict.fromkeys(shorts, "raw-reflect.s2p")
    switch = tuple(read_network(folder / f"switch-{way}.s1p").s.ravel() for way in ("fwd", "rev"))
    yield real_set(folder, "trl", raw, {"short": {}, "thru": {}, "line": {"delay": "2.2 ps"}}, switch)

    folder, sizes = root / "mtrl-cpw", (450, 900, 1800, 3500)
    raw = {Connection(f"line-{um}", (1, 2)): f"raw-line-{um:04}um.s2p" for um in sizes}
    raw |= {THRU: "raw-line-0200um.s2p"} | dict.fromkeys(shorts, "raw-short.s2p")
    lines = {f"line-{um}": {"length": (um - 200) * 1e-6, "permittivity": 5} for um in sizes}
    s = read_network(folder / "switch.s2p").s
    yield real_set(folder, "multiline", raw, {"short": {}, "thru": {}} | lines, (s[:, 1, 0], s[:, 0, 1]))


def every_tenth(whole):
    readings, switch = {c: x[::10] for c, x in whole.readings.items()}, tuple(x[::10] for x in whole.switch_terms)
    return replace(whole, frequencies_hz=whole.frequencies_hz[::10], readings=readings, switch_terms=switch)


def test_definitions_that_replace_the_kits_are_the_ones_tested():
    whole = standards("coax", "solt")
    given = replace(whole, kit=load_kit("ideal"), definitions={c: whole.definition(c) for c in whole.readings})
    assert diagnose(given) == []
    pair = on(1, "short", "open")
    (finding,) = diagnose(replace(given, readings={swap(pair).get(c, c): x for c, x in given.readings.items()}))
    assert finding.certain and set(pair) <= set(finding.suspects)


def test_real_calibrations_raise_no_alarm_until_two_files_are_exchanged(shared_data):
    sets = list(real_sets(shared_data / "calibration"))
    assert [diagnose(each) for each in sets] == [[]] * 8
    assert [diagnose(each, solve(each)) for each in map(every_tenth, sets[-2:])] == [[]] * 2
    coax, pair = sets[2], on(2, "short", "open")
    (finding,) = diagnose(replace(coax, readings={swap(pair).get(c, c): x for c, x in coax.readings.items()}))
    assert finding.certain and set(pair) <= set(finding.suspects)
