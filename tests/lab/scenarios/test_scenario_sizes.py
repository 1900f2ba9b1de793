"""Many overlapping windows, the limits of size, and the form of JUnit XML."""

from xml.etree import ElementTree

import pytest
from pytest import approx
from scenario_bench import ON, SHORT, script

from backlight_gym import load_board, load_scenario, replay, run_scenario, write_junit
from backlight_gym.lab.captures import Capture
from backlight_gym.lab.player.bench import Bench
from backlight_gym.lab.player.playing import Watcher, play_timeline
from backlight_gym.lab.player.pooling import pooled
from backlight_gym.lab.scenarios.judging import judge_boards
from backlight_gym.twin.timeline import Timeline


def test_overlapping_windows_each_see_a_few_spans_that_make_up_the_window():
    bench, seen = Bench([load_board("mp3397")]), [[] for _ in range(1000)]
    watchers = [Watcher(x.append, (), n * 1000, (1500 + n) * 1000) for n, x in enumerate(seen)]
    play_timeline(Timeline(3 * 10**6), bench, pooled(watchers, bench.kinds, 3 * 10**6))
    for watcher, spans in zip(watchers, seen, strict=True):
        assert [watcher.start, *(x.end for x in spans)] == [*(x.start for x in spans), watcher.end]
        assert len(spans) <= 20  # of the 1,000 spans within it


def test_a_window_among_many_has_the_result_that_it_has_alone():
    kinds = [{"signal": x, "min": 0} for x in ("light_seen", "v_out_ripple", "efficiency", "t_die")]
    kinds += [
        {"signal": "i_strings", "max": 1, "every_cycle": True},
        {"signal": "v_out", "min": 30, "settles_by": "15ms"},
        {"signal": "light_frequency", "min": 0},
        {"event": "string_short"},
        {"order": ["start", "string_short"]},
    ]
    expect = [
        kind | {"during" if "signal" in kind else "between": [n * 37e-6, 0.02 + n * 41e-6]}
        for n, kind in enumerate(kinds * 5)
    ]
    at = (ON, {"time": "1ms", "inject": SHORT}, {"time": "14ms", "set": {"duty": 0.5}})
    boards = [load_board("mp3397", {"parts.r_osc": r}) for r in ("150k", "178k")]

    def actuals(expectations):
        tables = script(*at, expect=expectations, duration="25ms")
        judges = judge_boards([load_scenario(tables, board=board) for board in boards])
        return [judge.outcome().actual for judge in judges]

    together = actuals(expect)
    for n in range(9, 27):
        assert together[n] == approx(actuals([expect[n]])[0], rel=1e-9, nan_ok=True), expect[n]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"duration": "1e7s"}, "10,000 s"),
        ({"at": [ON | {"every": "1ns"}]}, "1,000,000"),
        ({"at": [{"time": 0, "ramp": {"vin": 9}, "over": 0.1, "steps": 10**12}]}, "1,000,000"),
        ({"at": [ON | {"every": "1ms", "repeat": 10**18}]}, "after the scenario's end"),
        ({"random_faults": {"count": 10**12}}, "1,000,000"),
        ({"expect": [{"event": "start"}] * 1001}, "1000"),
        ({"expect": [{"order": ["start"] * 1001}]}, "1000"),
        ({"duration": 1e4, "policy": {"source": "pi", "control_period": "0.1ms"}}, "10,000,000"),
    ],
)
def test_a_scenario_beyond_a_limit_is_refused(tables, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(script() | tables)


@pytest.mark.filterwarnings("ignore::backlight_gym.BoardWarning")
def test_a_run_up_beyond_its_limit_is_refused():
    board = load_board("is31lt3948-rc", {"parts.c_rc": "0.1F"})
    capture = Capture.from_arrays([0, 0.01], {"pwm": [0, 0]})
    with pytest.raises(ValueError, match="3600 s; add --cold"):
        replay(board, capture)
    assert replay(board, capture, cold=True).duration == 0.01


#: The part of Jenkins's junit-10.xsd that we use: required attributes, further ones, and children.
JENKINS = {
    "testsuites": ("", "name time tests failures errors", "testsuite"),
    "testsuite": ("name tests failures errors", "time skipped", "properties testcase system-err"),
    "properties": ("", "", "property"),
    "property": ("name value", "", ""),
    "testcase": ("name", "time classname", "skipped failure"),
    "failure": ("", "type message", ""),
    "skipped": ("", "type message", ""),
    "system-err": ("", "", ""),
}


def test_junit_xml_fits_the_schema_of_jenkins(tmp_path):
    verdicts = [{"event": "start"}, {"event": "stop", "name": "\x00\ufffe<"}]
    reports = [run_scenario(script(ON, expect=x, duration="1ms")) for x in (verdicts, [])]
    write_junit(reports, tmp_path / "j.xml")
    elements = list(ElementTree.parse(tmp_path / "j.xml").iter())
    assert {element.tag for element in elements} == set(JENKINS)
    for element in elements:
        required, optional, children = (set(x.split()) for x in JENKINS[element.tag])
        assert required <= set(element.attrib) <= required | optional
        assert {child.tag for child in element} <= children
        assert len(element.get("time", "").partition(".")[2]) <= 3
