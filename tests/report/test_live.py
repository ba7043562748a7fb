import http.client
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from urllib.parse import quote

import h5py
import numpy as np
import pytest
from support.toy import empty_bench, toy

from labkit import InputError, run_procedure
from labkit.archive.journal import Journal, Variable
from labkit.bench import Step, open_bench
from labkit.report import live, live_run
from labkit.report.live_readings import LiveReadings
from labkit.report.live_server import LiveServer
from labkit.results import Array, Findings, Result

MARKUP = '</h1><img src=x onerror="document.title=1"><script>document.title=1</script> {{ 7*7 }} 天线'
FINDINGS = Findings({"gain": Result(12.0, "dB", 0.2)})


@pytest.fixture(autouse=True)
def no_rest(monkeypatch):
    monkeypatch.setattr(live, "_REST", 0)


@contextmanager
def serving(folder):
    with LiveServer(folder, port=0) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def ask(server, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(*server.server_address, timeout=30)) as link:
        link.request(method, path, headers=headers)
        reply = link.getresponse()
        return reply.status, reply.read().decode(), reply.headers


@pytest.fixture
def page():
    lacking = pytest.fail if os.environ.get("LABKIT_REQUIRE_BROWSER") else pytest.skip
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("needs chromium on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        lacking("needs the package playwright")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as driver, closing(driver.chromium.launch(executable_path=chromium, args=flags)) as browser:
        yield browser.new_page()


def test_a_browser_follows_a_run_to_its_report(page, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    turns = threading.Semaphore(0)

    class Operator:
        def ask(self, step):
            assert turns.acquire(timeout=90)

    def acquire(session):
        add = session.table("point", angle="deg", level="dBm")
        session.warn(f"Warm {MARKUP}")
        for point in session.track(range(4), "Turning"):
            add(angle=point, level=-point)
            if point % 2:
                session.ask(Step(f"Step {point} {MARKUP}"))

    complaints, fetched = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda request: fetched.append(request.url))
    bench = open_bench(empty_bench(tmp_path), operator=Operator())
    with serving(tmp_path / "runs") as server, ThreadPoolExecutor() as pool:
        page.goto(server.url)
        expect(page.locator("h1")).to_have_text("Nothing is running")
        options = {"out": tmp_path / "runs", "device": MARKUP, "limits": ["gain >= 12.5 dB"]}
        run = pool.submit(run_procedure, toy(acquire, lambda run: FINDINGS), bench, **options)
        try:
            expect(page.locator(".step")).to_contain_text(f"Step 1 {MARKUP}")
            expect(page.locator("h1")).to_have_text(f"Toy: {MARKUP}")
            expect(page.locator(".warning li")).to_have_text(f"Warm {MARKUP}")
            expect(page.locator("img")).to_have_js_property("naturalWidth", 480)
            first = page.get_by_alt_text("Raw: level").get_attribute("src")
            turns.release()
            expect(page.locator(".step")).to_contain_text("Step 3")
            expect(page.locator(".progress")).to_contain_text("of 4about")
            assert page.locator("img").get_attribute("src") != first
        finally:
            turns.release(2)
        assert run.result().status == "complete"
        expect(page.locator("#finished")).to_contain_text("complete · FAIL")
        expect(page.locator("#finished")).to_contain_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)
        assert page.title() == "labkit: runs"
        page.get_by_role("link", name="Toy").click()
        expect(page.locator(".limits")).to_contain_text("-0.5 dB")
        expect(page.locator("h1")).to_have_text(f"Toy: {MARKUP}")
        assert complaints == []
        assert all(url.startswith((server.url, "data:")) for url in fetched)
        page.goto(server.url)
    expect(page.locator("#lost")).to_be_visible()


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """A run in the folder, one beside it, and what else a folder may hold."""
    root = tmp_path_factory.mktemp("archive")
    procedure = toy(lambda session: session.save("x", 1.0, "V"), lambda run: FINDINGS)
    inside = run_procedure(procedure, empty_bench(root), out=root / "runs", device="inside").path
    outside = run_procedure(procedure, empty_bench(root), out=root, device="private").path.rename(root / "other.h5")
    inside = inside.rename(inside.with_name("50 % #1 é.h5"))
    for name in ("notes.html", "broken.h5"):
        (root / "runs" / name).write_text("private", encoding="utf-8")
    with h5py.File(shutil.copy(inside, root / "runs" / "linked.h5"), "r+") as file:
        del file["results"]
        file["results"] = h5py.ExternalLink(str(outside), "results")
    if os.name == "posix":
        (root / "runs" / "link.h5").symlink_to(outside)
    with serving(root / "runs") as server:
        yield server, inside, outside


def test_only_the_folders_own_runs_are_served(archive):
    server, inside, outside = archive
    status, text, headers = ask(server, "/")
    assert (status, text.count('href="report/')) == (200, 1)
    assert "private" not in text and "Cannot be read: broken.h5" in text
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert f'href="report/{quote(inside.name)}"' in text
    assert "12.00 dB ± 0.20 dB" in ask(server, f"/report/{quote(inside.name)}")[1]
    names = ["../other.h5", "..%2Fother.h5", "..%5Cother.h5", quote(str(outside)), "link.h5", "linked.h5", "%00", ""]
    for path in [*(f"/report/{name}" for name in [*names, "notes.html"]), "/notes.html", f"/{quote(inside.name)}"]:
        assert ask(server, path)[0] == 404, path


def test_only_get_is_answered_and_only_under_its_own_name(archive):
    server = archive[0]
    assert server.server_address[0] == "127.0.0.1"
    assert {ask(server, "/", method)[0] for method in ("POST", "PUT", "DELETE", "OPTIONS")} == {405}
    assert {ask(server, "/now", Host=name)[0] for name in ("bench.example", "localhost.example", "")} == {403}
    assert ask(server, "/now", Host="LOCALHOST:9000")[0] == 200  # as through a tunnel


def test_a_bad_folder_or_port_is_refused(archive):
    server, inside, _ = archive
    with pytest.raises(InputError, match="not a folder"):
        LiveServer(inside)
    for port in (server.server_address[1], 70000):
        with pytest.raises(InputError, match="another --port"):
            LiveServer(inside.parent, port=port)


def test_a_long_journal_is_read_a_little_at_a_time_and_nothing_stays_open(tmp_path, monkeypatch):
    facts = dict.fromkeys(("id", "procedure", "bench", "device", "serial"), "x")
    facts |= {"status": "interrupted", "simulated": True, "started": "2025-03-01T00:00:00+00:00"}
    monkeypatch.setattr(live_run, "picture", lambda plot, simulated: b"")
    with closing(Journal.create(tmp_path / "x.journal", facts, sync=False)) as journal:
        for point in range(1500):
            journal.save({"level": Array(np.array(point), "dBm", ("point",))}, grows=True)
        watched = live.LivePage(tmp_path)
        with monkeypatch.context() as patch:
            patch.setattr(live_run, "_READING_S", 0)
            assert "lag behind" in watched.now()
        assert any("lag behind" not in watched.now() for _ in range(20))
        assert watched.report("x.journal") is None  # it would hold the log for as long as the copy takes
        assert journal._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)
    assert "interrupted" in watched.now()


def column(unit, *dims, shape=()):
    return Variable(unit, dims, "", "<f8", shape, True)


def test_thinning_keeps_a_single_spike_at_its_angle():
    angle = np.linspace(0, 100, 200_001)
    level = np.random.default_rng(0).normal(-80, 1, angle.size)
    level[12_345], level[150_000] = -3, -140
    variables = {"angle": column("deg", "point"), "time": column("s", "point"), "level": column("dBm", "point")}
    readings = LiveReadings()
    for start in range(0, angle.size + 1, 20_000):  # each look ends between two columns of a point
        rows, late = slice(start, start + 20_000), slice(max(start - 1, 0), start + 19_999)
        readings.add(variables, {"angle": angle[rows], "time": angle[rows], "level": level[late]})
    (plot,) = readings.plots()
    x, y = plot.curves[0].x, plot.curves[0].y
    assert (plot.x.unit, plot.y.unit) == ("deg", "dBm") and len(x) < 6000
    assert (x[y.argmax()], y.max(), x[y.argmin()], y.min()) == (angle[12_345], -3, angle[150_000], -140)


def test_of_many_traces_the_last_is_drawn_against_its_own_times():
    variables = {name: column(unit, "capture", "sample", shape=(9,)) for name, unit in (("t", "s"), ("v", "V"))}
    times = np.arange(54.0).reshape(6, 9)
    readings = LiveReadings()
    readings.add(variables, {"t": times, "v": -times})
    (plot,) = readings.plots()
    assert (plot.title, plot.x.unit) == ("Raw: v, row 6", "s")
    np.testing.assert_array_equal([plot.curves[0].x, plot.curves[0].y], [times[-1], -times[-1]])


def test_a_check_between_points_does_not_hide_the_scan():
    variables = {"angle": column("deg", "point"), "level": column("dBm", "point"), "twin": column("dBm", "point")}
    variables |= {"time": column("s", "check"), "zero": column("W", "check"), "bias": column("V", "check")}
    readings = LiveReadings()
    readings.add(variables, dict.fromkeys(("angle", "level", "twin"), np.arange(9.0)))
    assert [plot.title for plot in readings.plots()] == ["Raw: level"]
    readings.add(variables, {"time": np.ones(1), "zero": np.zeros(1), "bias": np.ones(1)})
    assert [plot.title for plot in readings.plots()] == ["Raw: level", "Raw: zero"]
