"""`run`, and the files that it writes."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx
from scenario_bench import ON, SHORT, T_SHORT, TEXT, command, script
from vcd.reader import TokenKind, tokenize

from backlight_gym.common.user_text import csv_text
from backlight_gym.lab.scenarios import run_scenario

AWKWARD = r"=cmd|[/bold] <a> & $\\x$ $end ../../up \u001b[31m\u0000\n光"


@pytest.fixture(autouse=True)
def _in_a_folder_with_scenarios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("good.toml").write_text(TEXT)
    Path("bad.toml").write_text(TEXT.replace("max = 0.80", "max = 0.72"))
    Path("idle.toml").write_text(TEXT.partition("[[expect]]")[0])


def test_exit_codes_and_a_failure_in_words():
    assert command("run", "good.toml")[:2] == (0, "PASS good on mp3397: 2 of 2 expectations hold\n")
    code, out, _ = command("run", "bad.toml", "good.toml")
    assert code == 1
    assert "expected: light between 0.7 and 0.72 from 70 ms to 100 ms" in out
    assert "actual:   0.7" in out
    assert "1 failed, 1 passed" in out


def test_a_scenario_that_expects_nothing_runs_and_says_so():
    code, out, err = command("run", "idle.toml")
    assert (code, "PASS" in out) == (0, False)
    assert "expects nothing" in err


def test_json_and_junit():
    code, out, _ = command(
        "run", "good.toml", "bad.toml", "idle.toml", "--json", "--junit", "j.xml"
    )
    result = json.loads(out)
    assert (code, result["passed"], result["format"]) == (1, False, 1)
    assert [scenario["passed"] for scenario in result["scenarios"]] == [True, False, True]
    assert result["scenarios"][1]["expectations"][1]["value"] == approx(0.75, abs=0.01)
    root = ElementTree.parse("j.xml").getroot()
    assert [root.get(name) for name in ("tests", "failures")] == ["5", "1"]
    assert [suite.get("skipped") for suite in root] == ["0", "0", "1"]
    assert "expected light between" in root.find("testsuite[@name='bad']//failure").get("message")


def test_options_change_the_board():
    out = command("run", "good.toml", "--json", "--board", "mp3397-8", "--set", "parts.r_osc=356k")
    (scenario,) = json.loads(out[1])["scenarios"]
    assert scenario["board"] == "mp3397-8"
    assert scenario["expectations"][0]["value"] == approx(0.04 + 2 * T_SHORT, abs=2e-5)


def test_list_shows_the_scenarios_and_each_one_is_in_a_group():
    rows = json.loads(command("list", "--json")[1])["scenarios"]
    ran = json.loads(command("run", "field", "--json")[1])["scenarios"]
    assert [row["name"] for row in rows if row["board"] != "any"] == [x["name"] for x in ran]
    assert "standard/brown-out" in command("list")[1]


def test_the_csv_has_a_row_for_each_cycle():
    command("run", "good.toml", "--csv", "w.csv", "--signal", "i_strings", "--signal", "marked")
    table = np.genfromtxt("w.csv", delimiter=",", names=True)
    assert np.diff(table["time"]) == approx(178 / 62.1e6, abs=2e-9)
    assert table["time"][-1] == approx(0.1, abs=3e-6)
    assert table["time"][table["marked_2"].argmax()] == approx(0.04 + T_SHORT, abs=1e-5)
    assert [table[name][-1] for name in ("vin", "i_strings_2")] == [12, 0]
    assert table["i_strings_1"][-1] == approx(0.790 * 1.23 / 8.08, rel=1e-3)


def read_vcd(path):
    """Each variable's changes as (seconds, value), and the scopes."""
    names, changes, scopes, now = {}, {}, [], 0
    with Path(path).open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.TIMESCALE:
                scale = {"ns": 1e-9, "us": 1e-6}[token.data.unit.value]
                tick = float(str(token.data).split()[0]) * scale
            elif token.kind is TokenKind.SCOPE:
                scopes.append(token.data.ident)
            elif token.kind is TokenKind.VAR:
                names[token.data.id_code] = token.data.reference
            elif token.kind is TokenKind.CHANGE_TIME:
                now = token.data * tick
            elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_REAL):
                changes.setdefault(names[token.data.id_code], []).append(
                    (now, float(token.data.value))
                )
    return {name: np.array(rows) for name, rows in changes.items()}, scopes


def test_the_vcd_has_faults_events_and_values():
    tables = script(ON, {"time": "40ms", "inject": SHORT, "lasting": "20ms"})
    run_scenario(tables, vcd="w.vcd", signals=["marked", "i_strings"])
    changes, _ = read_vcd("w.vcd")
    assert changes["short_leds_2"] == approx(np.array([[0, 0], [0.04, 1], [0.06, 0]]))
    for name in ("marked_2", "string_short"):
        assert changes[name] == approx(np.array([[0, 0], [0.04 + T_SHORT, 1]]), abs=1e-5)
    assert changes["i_strings_1"][-1, 1] == approx(0.790 * 1.23 / 8.08, rel=1e-3)


@pytest.mark.parametrize("board", ["mp3397", "mp3387a", "is31lt3948", "mp1048"])
def test_the_vcd_shows_the_pwm_pin(board):
    at = {"time": 0, "set": {"enable": True, "duty": 0.4}}
    run_scenario(script(at, board=board, duration="12ms"), vcd="w.vcd", signals=["pwm"])
    edges = [[0, 1], [0.002, 0], [0.005, 1], [0.007, 0], [0.010, 1]]
    assert read_vcd("w.vcd")[0]["pwm"][:5] == approx(np.array(edges), abs=5e-5)


def test_recording_changes_no_result():
    recorded = run_scenario("good.toml", csv="w.csv", plot="w.png", signals="light", trace="v_out")
    assert recorded == run_scenario("good.toml")
    assert imread("w.png").std() > 0.05


def test_names_stay_text_everywhere():
    text = TEXT.replace('"100ms"', '"45ms"').partition("[[expect]]")[0]
    expect = f'[[expect]]\nname = "{AWKWARD}"\nevent = "stop"'
    Path("odd.toml").write_text(f'name = "{AWKWARD}"\n{text}{expect}', "utf-8")
    outputs = ["--junit", "o/j.xml", "--vcd", "o/w.vcd", "--plot", "o/p.svg", "--signal", "marked"]
    code, out, _ = command("run", "odd.toml", "odd.toml", *outputs)
    assert code == 1
    assert "=cmd|[/bold] <a> &" in out
    assert not {"\x1b", "\0"} & set(out)
    assert ElementTree.parse("o/j.xml").find("testsuite").get("name").startswith("=cmd|[/bold] <a>")
    stem = "cmd-bold-a-x-end-up-x1b-31m-x00"
    files = {"j.xml", f"w-{stem}.vcd", f"w-{stem}-2.vcd", f"p-{stem}.svg", f"p-{stem}-2.svg"}
    assert {path.name for path in Path("o").iterdir()} == files
    assert read_vcd(f"o/w-{stem}.vcd")[1] == [stem.replace("-", "_")]


@pytest.mark.parametrize(
    ("text", "cell"),
    [("=1+1", "'=1+1"), (" @a", "' @a"), ("\t-2", "' -2"), ("a;=b", "a;'=b"), ("a-b", "a-b")],
)
def test_a_cell_is_no_formula(text, cell):
    assert csv_text(text) == cell


def test_an_interrupted_run_leaves_the_earlier_file():
    def interrupt(done, total):
        raise KeyboardInterrupt

    Path("w.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        run_scenario("good.toml", csv="w.csv", progress=interrupt)
    assert [path.read_text() for path in Path().glob("*w.csv")] == ["earlier"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("good.toml gone.toml", "no scenario file gone.toml"),
        (".", "is a folder"),
        ("standard", "needs a board"),
        ("good.toml --board mp1048", "good.toml"),
        ("good.toml --corner worst", "corner"),
        ("good.toml --seed -1", "seed"),
        ("good.toml --plot x.doc", "kind of plot file"),
        ("good.toml --csv good.toml", "it is a scenario"),
        ("good.toml --csv x --vcd x", "another output"),
        ("good.toml --junit .", "it is a folder"),
        ("good.toml --junit bad.toml/x.xml", "is not a folder"),
        ("good.toml --csv x --signal vout", "did you mean 'v_out'"),
        ("good.toml --signal v_out", "goes with"),
        ("long.toml --vcd x", "over 100,000,000 cycles"),
    ],
)
def test_bad_input_gives_one_message_before_anything_runs(line, message):
    Path("long.toml").write_text(TEXT.replace('duration = "100ms"', "duration = 1000"))
    code, out, err = command("run", *line.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert Path("good.toml").read_text() == TEXT
