import json

import numpy as np
import pytest

from tests.host.web.browsing import place_of, review_server, visiting
from tests.host.web.made import HTML, rmssd_ms
from vagal import Subject, read, with_beats

SETTLED = "body:not(.busy) #counts dd"


def metric(page, name):
    page.wait_for_selector(SETTLED)
    return float(page.get_attribute(f"[data-metric={name}]", "data-value"))


def shown(page):
    page.wait_for_selector(SETTLED)
    pairs = "nodes => nodes.map(({ dataset }) => [dataset.metric, dataset.value])"
    return {name: float(v) for name, v in page.eval_on_selector_all("[data-metric]", pairs) if v}


def go_to(page, time_s):
    page.fill("#go", f"{time_s:.3f}")
    page.press("#go", "Enter")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
    page.wait_for_selector(SETTLED)


def choose(page, name, value):
    page.click("#settings-panel summary")
    page.select_option(f"#set-{name}", value)
    page.click("#settings-panel summary")
    page.wait_for_selector(SETTLED)


def assert_analyze_agrees(cli, path, numbers):
    metrics = json.loads(cli("analyze", path, "--json").out)["metrics"]
    assert len(numbers) > 25
    assert {name: metrics[name] for name in numbers} == pytest.approx(numbers, rel=1e-12)


def test_correcting_beats_changes_rmssd_and_lasts(browser, record, cli):
    without_false = rmssd_ms(record.marked_s[record.marked_s != record.false_s])
    true = pytest.approx(rmssd_ms(record.true_s), abs=0.05)
    with review_server(record.path) as address, visiting(browser, address) as page:
        page.wait_for_selector(SETTLED)
        choose(page, "correction", "none")
        assert metric(page, "rmssd_ms") == pytest.approx(rmssd_ms(record.marked_s))
        assert page.inner_text("#suspects") == "2 suspects"

        page.keyboard.press("n")
        page.keyboard.press("Delete")
        assert metric(page, "rmssd_ms") == pytest.approx(without_false)

        page.click("#next")
        page.mouse.dblclick(*place_of(page, "waveform", "waveform", record.missed_s + 0.06))
        assert metric(page, "rmssd_ms") == true
        assert page.inner_text("[data-metric=rmssd_ms]") == f"{metric(page, 'rmssd_ms'):.2f}"
        assert page.inner_text("#suspects") == "No suspects"

        page.click("#undo")
        assert metric(page, "rmssd_ms") == pytest.approx(without_false)
        page.keyboard.press("Control+z")
        assert metric(page, "rmssd_ms") == pytest.approx(rmssd_ms(record.marked_s))
        page.click("#redo")
        page.click("#redo")
        numbers = shown(page)

    with review_server(record.path) as address, visiting(browser, address) as page:
        assert shown(page) == numbers
        assert numbers["rmssd_ms"] == true
        assert (numbers["beats_added_by_hand"], numbers["beats_deleted_by_hand"]) == (1, 1)
        assert_analyze_agrees(cli, record.path, numbers)
        page.click("#undo")  # undo outlives the restart too
        assert metric(page, "rmssd_ms") == pytest.approx(without_false)


def test_the_plots_are_linked_and_what_is_dragged_reaches_analyze(browser, record, cli):
    def on_tachogram(time_s, rr_ms):
        return place_of(page, "tachogram", "tachogram", time_s, rr_ms)

    rr_ms = np.diff(record.marked_s) * 1000
    longest = int(np.argmax(rr_ms))
    with review_server(record.path) as address, visiting(browser, address) as page:
        page.wait_for_selector(SETTLED)
        page.mouse.click(*on_tachogram(record.false_s, 330))
        assert "330.0 ms · artifact" in page.inner_text("#chosen")
        page.mouse.click(*place_of(page, "poincare", "poincare", *rr_ms[longest - 1 : longest + 1]))
        assert f"{rr_ms[longest]:.1f} ms" in page.inner_text("#chosen")
        page.wait_for_function(
            """(at_s) => {
                const [from_s, to_s] = document.getElementById("waveform").dataset.view.split(" ");
                return from_s < at_s && at_s < to_s;
            }""",
            arg=record.missed_s,
        )

        page.check("#use-limits")
        page.wait_for_selector(SETTLED)
        limit_ms = float(page.input_value("#set-class_limits_ms2"))
        drag(page, on_tachogram(60, limit_ms), on_tachogram(60, 935))
        limit_ms = float(page.input_value("#set-class_limits_ms2"))
        assert limit_ms == pytest.approx(935, abs=15)
        assert metric(page, "ectopic_intervals") == np.sum(
            (rr_ms.round(3) > limit_ms) & (rr_ms < 1400)
        )

        drag(page, *(place_of(page, "bands", "spectrum", hz) for hz in (0.15, 0.3)))
        assert page.input_value("#set-lf_hz1") == page.input_value("#set-hf_hz")
        assert float(page.input_value("#set-hf_hz")) == pytest.approx(0.3, abs=0.005)

        drag(page, on_tachogram(20, 1700), on_tachogram(160, 1700))
        inside = np.sum((record.marked_s > 20) & (record.marked_s < 160))
        assert metric(page, "beats") == pytest.approx(inside, abs=1)

        beat_s = record.true_s[80]
        go_to(page, beat_s)
        page.uncheck("#snap")
        marker = [place_of(page, "waveform", "waveform", beat_s + d, top_px=11) for d in (0, 0.2)]
        drag(page, *marker)
        assert with_beats(read(record.path)).beats.time_s[81] == pytest.approx(
            beat_s + 0.2, abs=0.02
        )
        assert_analyze_agrees(cli, record.path, shown(page))

        page.click("#settings-panel summary")
        page.fill("#set-nnxx_ms", "many")
        page.press("#set-nnxx_ms", "Enter")
        page.wait_for_selector("#toast:has-text('must be a number')")
        assert page.input_value("#set-nnxx_ms") == "50"


def test_the_manual_detector_is_previewed_before_it_is_used(browser, record):
    with review_server(record.path) as address, visiting(browser, address) as page:
        page.wait_for_selector(SETTLED)
        go_to(page, 30)
        page.click("#detector-panel summary")
        page.wait_for_function("() => document.getElementById('threshold').value > 0.3")
        page.wait_for_selector("#preview:text-matches('in view, 6[4-8] a minute')")
        threshold = page.input_value("#threshold")
        page.fill("#threshold", "9")
        page.wait_for_selector("#preview:text-matches('^0 beats')")
        assert not list(record.path.parent.glob("*.json"))

        page.fill("#threshold", threshold)
        page.click("#use-detector")
        assert metric(page, "artifact_intervals") == 0
        assert metric(page, "beats") == len(record.true_s)
        page.click("#drop-detector")
        assert metric(page, "artifact_intervals") > 0


def test_text_stays_text_on_a_phone(browser, tmp_path):
    path = tmp_path / "a&amp;b.csv"
    path.write_text("rr_ms\n" + "800\n820\n790\n" * 40)
    with review_server(path) as address, visiting(browser, address, width=360, height=700) as page:
        page.wait_for_selector(SETTLED)
        go_to(page, 12)
        page.fill("#comment-text", HTML)
        page.press("#comment-text", "Enter")
        page.click("#subject-panel summary")
        for name, text in (("name", HTML), ("sex", "f"), ("age", "41")):
            page.fill(f"#subject-{name}", text)
            page.press(f"#subject-{name}", "Tab")
        page.wait_for_selector(SETTLED)
        page.reload()

        assert page.inner_text("#comments .grow") == page.input_value("#subject-name") == HTML
        assert page.inner_text("#name") == path.name
        assert page.locator("#comments img, #comments b, #comments script").count() == 0
        assert page.evaluate("window.ran") is None
        page.evaluate("document.querySelectorAll('details').forEach((node) => (node.open = true))")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        edited = with_beats(read(path))
        assert [(each.time_s, each.text) for each in edited.comments] == [(12, HTML)]
        assert edited.subject == Subject(HTML, "f", 41)
        page.click("#comments [title=Remove]")
        page.wait_for_selector("#comments li", state="detached")


def test_a_finger_selects_and_drags_a_limit_without_scrolling_the_page(browser, record):
    def swipe(start, end):
        for kind, points in (
            ("touchStart", [start]),
            *(("touchMove", [point]) for point in np.linspace(start, end, 5)[1:].tolist()),
            ("touchEnd", []),
        ):
            touches = [{"x": x, "y": y} for x, y in points]
            devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})

    def on_tachogram(time_s, rr_ms):
        return place_of(page, "tachogram", "tachogram", time_s, rr_ms)

    phone = {"width": 390, "height": 800, "has_touch": True}
    with review_server(record.path) as address, visiting(browser, address, **phone) as page:
        devtools = page.context.new_cdp_session(page)
        page.wait_for_selector(SETTLED)
        swipe(on_tachogram(40, 1500), on_tachogram(140, 1500))
        page.wait_for_selector("#whole:enabled")
        assert metric(page, "beats") == pytest.approx(110, abs=2)

        page.check("#use-limits")
        page.wait_for_selector(SETTLED)
        before = page.input_value("#set-class_limits_ms3")
        swipe(on_tachogram(90, float(before)), on_tachogram(90, 1900))
        page.wait_for_function("() => document.getElementById('set-class_limits_ms3').value > 1850")
