import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from backlight_gym import load_board, run_scenario, verify
from backlight_gym.configs.readers.board import read_board
from bench import ROOT

MONITOR = ROOT / "tests/twin/boards/monitor.toml"
QUICK = {"silicon.tau_die": "50ms"}
EVIL = '<script>alert(1)</script>"><img src=x onerror=alert(1)>{{7*7}}\x1b'
#: String currents spread evenly by about 3 %, so a limit in their middle splits the boards.
OWN = {
    "name": EVIL,
    "duration": "40ms",
    "at": {"time": 0, "set": {"enable": True, "duty": 1}},
    "expect": {"name": EVIL, "signal": "i_strings", "during": ["30ms", "40ms"], "max": 0.1225},
}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def run(folder, **keywords):
    overrides = QUICK | {"conditions.vin": ["12V", "15V"]}
    return verify("mp3397", folder, samples=12, scenarios=[OWN], overrides=overrides, **keywords)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(tmp_path_factory.mktemp("verified"))


def failing(result):
    return {check.name: check for check in result.checks if not check.passed}


def test_the_yield_counts_the_boards_that_fail_anywhere(result):
    (check,) = failing(result).values()
    board = read_board("mp3397")
    units = [board.sample(np.random.default_rng([0, n])) for n in range(1, 13)]
    highest = [unit.design()["i_string"] * (1 + unit["silicon.matching"]) for unit in units]
    assert check.holds.tolist() == [True, *(current <= 0.1225 for current in highest)]
    assert 0 < result.yield_ == check.holds[1:].mean() < 1
    assert not result


def test_each_failure_has_a_file_that_repeats_it(result):
    (check,) = failing(result).values()
    assert {x.condition for x in check.failures} == {"12 V and 25 °C", "15 V and 25 °C"}
    for failure in check.failures:
        report = run_scenario(result.folder / failure.file)
        assert tuple(map(str, report.failures)) == failure.reasons


def test_the_report_stands_alone_and_names_stay_text(result):
    page = Page(result.report.read_text("utf-8"))
    assert EVIL.replace("\x1b", r"\x1b") in page.text
    assert "script" not in dict(page.tags)
    pictures = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(pictures) == 3
    assert all(address.startswith("data:image/png;base64,") for address in pictures)
    for link in (attributes["href"] for tag, attributes in page.tags if tag == "a"):
        assert link.startswith("#") or (result.folder / link).is_file()
    assert all(words in page.text for words in ("unchecked", "short_current reaches", "yield"))


def test_it_resumes_keeps_edits_and_takes_a_lower_bar(result):
    chunks = sorted(result.folder.glob("trials/*/chunks/*.npz"))
    chunks[0].unlink()
    edited = result.folder / next(iter(failing(result).values())).failures[0].file
    before, stamp, counts = edited.read_text(), chunks[1].stat().st_mtime_ns, []
    edited.write_text(before + "# mine\n")
    with pytest.warns(UserWarning, match="was edited"):
        again = run(result.folder, min_yield="10%", progress=lambda *x: counts.append(x))
    assert edited.read_text().endswith("# mine\n")
    edited.write_text(before)
    assert (len(counts), chunks[1].stat().st_mtime_ns) == (2, stamp)
    assert (again.passed, again.yield_) == (True, result.yield_)


def test_a_cluster_gives_the_same(result, tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with distributed.Client(**settings, set_as_default=False) as client:
        remote = run(tmp_path, scheduler=client)
    assert remote.to_json()["checks"] == result.to_json()["checks"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"samples": 3}, "another number of samples"),
        ({"overrides": {"vin": 13}}, "another board"),
        ({"samples": -1}, "samples"),
        ({"min_yield": 99}, "a share"),
        ({"scenarios": [OWN, OWN]}, "two scenarios are named"),
        ({"scenarios": OWN | {"corner": "min"}}, "nominal boards"),
    ],
)
def test_other_work_and_bad_input_are_refused(result, keywords, message):
    same = {"samples": 12, "overrides": QUICK | {"conditions.vin": ["12V", "15V"]}}
    with pytest.raises(ValueError, match=message):
        verify("mp3397", result.folder, **same | keywords)


def test_a_report_of_the_users_is_not_replaced(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(ValueError, match="holds no verification"):
        verify("mp3397", tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_the_bad_designs_fail_by_name(tmp_path):
    flaws = {"parts.r_comp": 0, "parts.c_comp": "22n", "parts.inductor_saturation": 0.3}
    result = verify(MONITOR, tmp_path, samples=0, overrides=QUICK | flaws | {"leds.theta": 900})
    names = {"standard/stability", "rating/inductor_current", "rating/led_temperature"}
    assert names <= failing(result).keys()
    assert "breaks the rating of inductor_current" in failing(result)["standard/open-diode"].actual
    assert (result.yield_, result.suggestion.phase_margin >= 45) == (0, True)


def test_a_corner_of_the_conditions_fails_the_design_equations(tmp_path):
    overrides = QUICK | {"conditions.vin": ["12V", "29V"]}  # 28 V is recommended
    (failure,) = failing(verify("mp3397", tmp_path, samples=0, overrides=overrides))[
        "design"
    ].failures
    with pytest.warns(UserWarning, match=re.escape(failure.reasons[0])):
        assert load_board(tmp_path / failure.file)["vin"] == 29


def test_firmware_is_judged_on_the_nominal_board(tmp_path):
    firmware = ROOT / "examples/firmware/mistakes/no_back_off.c"
    checks = failing(verify("mp3397", tmp_path, samples=1, overrides=QUICK, firmware=firmware))
    assert all(name.startswith("firmware/") for name in checks)
    assert "rapid_restarts" in " ".join(check.actual for check in checks.values())


@pytest.mark.parametrize("board", ["mp3397-monitor", "mpq3387l-automotive", "is31lt3948", "mp1048"])
def test_the_command_passes_a_sound_board(command, board):
    code, out, _ = command(f"verify {board} --out report --samples 3 --json")
    data = json.loads(out)
    assert [check for check in data["checks"] if not check["passed"]] == []
    assert (code, data["passed"], data["yield"]) == (0, True, 1)
    assert any("automotive/" in x["name"] for x in data["checks"]) == ("automotive" in board)
    assert Path("report/report.html").is_file()
