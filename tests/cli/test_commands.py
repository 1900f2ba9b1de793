import json
import warnings
from pathlib import Path

import pytest
from matplotlib.image import imread

ENV = "Backlight/MP3397-Recovery-v0"


def test_list(command):
    code, out, _ = command("list")
    assert code == 0
    assert all(name in out for name in ("MP3397", "mp3397-dc", ENV))
    assert ENV in [row["id"] for row in json.loads(command("list --json")[1])["environments"]]


def test_board_shows_the_equations_and_warnings(command):
    code, out, _ = command("board mp3397 --set parts.r_osc=330k --set parts.r_ovp_high=240k")
    assert code == 0
    assert "188.2 kHz" in out
    assert "warning: parts.r_ovp_high: OVP trips at 30.75 V" in out
    report = json.loads(command("board mp3397-dc --json")[1])
    assert report["figures"]["f_dimming"]["value"] == pytest.approx(3500 / 2.2)
    assert report["warnings"] == []


def test_train_resume_and_evaluate(command):
    code, out, err = command(f"train {ENV} --out run --steps 512 --envs 16 --set vin=15 --json")
    assert (code, json.loads(out)["policy"]) == (0, str(Path("run/policy.zip")))
    assert "Training 100%" in err
    assert command(f"train {ENV} --out run --steps 1024 --resume")[0] == 0
    line = f"evaluate {ENV} --policy run/policy.zip --policy pi --episodes 3 --set vin=15"
    code, out, _ = command(f"{line} --json --plot plots/episode.png")
    pi = json.loads(out)["policies"]["pi"]
    assert pi["return"]["low"] < sum(pi["returns"]) / 3 < pi["return"]["high"]
    assert imread("plots/episode.png").std() > 0.05
    assert "Time to recover" in command(line)[1]
    with warnings.catch_warnings(action="default"):
        code, _, err = command(f"export c run --env {ENV} --out c")
    assert code == 0
    assert "warning: run was trained on another board or task, which differs in vin;" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("board mp3379", "did you mean 'mp3397'"),
        ("board gone.toml", "no board file gone.toml"),
        ("board .", "is a folder"),
        ("board mp3397 --set vin", "KEY=VALUE"),
        ("board mp3397 --set parts.r_osc=4,700", "parts.r_osc: '4,700' is ambiguous"),
        ("board mp3397 --set [bold]x=1", "[bold]x"),
        ("evaluate MP3397-Recovery --policy pi", f"did you mean '{ENV}'"),
        (f"evaluate {ENV} --policy gone.zip", "no policy file gone.zip"),
        (f"evaluate {ENV} --policy file.zip", "file.zip is no Stable-Baselines3 model"),
        (f"evaluate {ENV} --policy pi --episodes 1", "episodes must be"),
        (f"evaluate {ENV} --policy pi --plot x.doc", "kind of plot file"),
        (f"evaluate {ENV} --policy pi --plot file.zip/x.png", "file.zip is not a folder"),
        (f"evaluate {ENV} --policy pi --task file.zip", "not valid TOML"),
        (f"train {ENV} --out file.zip", "file.zip is not a folder"),
        (f"train {ENV} --out run --resume", "no run to resume"),
        (f"train {ENV} --out run --steps 0", "steps must be"),
        (f"train {ENV} --out run --observation all", "unknown observation"),
    ],
)
def test_bad_input_gives_one_message_and_exit_2(command, line, message):
    Path("file.zip").write_text("not a zip")
    code, out, err = command(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not Path("run").exists()
