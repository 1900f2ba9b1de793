"""One waveform in every layout: 1 kHz, high from 0.2 to 0.5 ms of each period, for 4 ms."""

import struct
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from backlight_gym import load_board
from backlight_gym.common.tables import text
from backlight_gym.common.tables.rows import RowReader
from backlight_gym.lab.captures import limits, open_capture, stimulus
from backlight_gym.lab.captures.formats import sigrok
from capture_layouts import LAYOUTS, LEVELS, SIGROK, rows

BOARD = load_board("mp3397")
EDGES = np.add.outer(np.arange(4), [0.2, 0.5]).ravel() * 1e-3
TABLES = [name for name in LAYOUTS if name.endswith(".csv")]


def read(path, dim="pwm", **timing):
    capture = open_capture(path, **timing)
    return stimulus.read_stimulus(BOARD, capture, {"duty": dim}, {}, lambda _: None)


def assert_the_waveform(path, **keywords):
    pwm = read(path, **keywords).pulses["duty"]
    assert not pwm.starts_high
    assert pwm.edges == approx(EDGES, abs=1e-12)
    assert pwm.duration == approx(4e-3)


@pytest.fixture
def save(tmp_path):
    def write(content, name="capture.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_layout_in_every_encoding(save, name, encoding):
    assert_the_waveform(save(LAYOUTS[name], name, encoding))


RESAVED = {
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "upper": str.upper,
    "lower": str.lower,
    "empty rows": lambda s: s.replace("\n", "\n\n  \n"),
    "title": lambda s: "Bench log of 3 March, second try\n\n" + s,
}
SPREADSHEET = {
    "semicolons": lambda s: s.replace(",", ";"),
    "tabs": lambda s: s.replace(",", "\t"),
    "decimal commas": lambda s: s.replace(",", ";").replace(".", ","),
    "quoted": lambda s: "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in s.splitlines()
    ),
    "spaces": lambda s: s.replace(",", ", "),
    "bare separators": lambda s: s.replace("\n", ",\n") + ",,\n,,\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("change", RESAVED)
def test_text_as_people_save_it(save, name, change):
    assert_the_waveform(save(RESAVED[change](LAYOUTS[name]), name))


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("change", SPREADSHEET)
def test_tables_as_spreadsheets_save_them(save, name, change):
    assert_the_waveform(save(SPREADSHEET[change](LAYOUTS[name]), name))


@pytest.mark.parametrize("name", LAYOUTS)
def test_where_blocks_end_changes_nothing(save, name, monkeypatch):
    monkeypatch.setattr(text.read_blocks, "__defaults__", (0, 7))
    assert_the_waveform(save(LAYOUTS[name], name))


@pytest.mark.parametrize("name", ["plain.csv", "rigol-index.csv", "sigrok.csv", "spice.txt"])
def test_clean_tables_take_the_quick_way(save, name, monkeypatch):
    monkeypatch.delattr(RowReader, "_row_by_row")
    assert_the_waveform(save(LAYOUTS[name], name))


@pytest.mark.parametrize(("heading", "a_row"), [("TimeMs", 0.1), ("timestampUs", 100)])
def test_a_unit_may_be_joined_to_its_heading(save, heading, a_row):
    assert_the_waveform(save(f"{heading},PWM\n" + rows(lambda n, x: f"{n * a_row},{x}")))


def test_what_a_file_lacks_is_asked_for_and_then_used(save):
    for content, option, timing in [
        ("PWM\n" + rows(lambda n, x: f"{x}"), "--sample-rate", {"sample_rate": "10 kHz"}),
        ("n,PWM\n" + rows(lambda n, x: f"{n},{x}"), "--sample-rate", {"sample_rate": 1e4}),
        ("Time,PWM\n" + rows(lambda n, x: f"{10 * n},{x}"), "--time-unit", {"time_unit": "10us"}),
        ("Time,PWM\n" + rows(lambda n, x: f"{100 * n},{x}"), "--time-unit", {"time_unit": "µs"}),
        (
            "Time (ticks),PWM\n" + rows(lambda n, x: f"{n / 10},{x}"),
            "--time-unit",
            {"time_unit": "ms"},
        ),
        ("PWM,at\n" + rows(lambda n, x: f"{x},{n / 1e4}"), "--time-column", {"time_column": "at"}),
        (LAYOUTS["wires.vcd"].replace("$timescale", "$date"), "--time-unit", {"time_unit": 1e-4}),
    ]:
        with pytest.raises(ValueError, match=option):
            read(save(content))
        assert_the_waveform(save(content), **timing)


def test_an_option_without_effect_is_refused(save):
    with pytest.raises(ValueError, match="--sample-rate does not apply"):
        read(save(LAYOUTS["plain.csv"]), sample_rate="1MHz")


def test_sigroks_rounded_sample_period_is_undone(save):
    content = SIGROK.replace("10 kHz", "24 MHz") + "Time,A,PWM\n41,0,0\n984041,0,1\n1968041,0,1\n"
    assert read(save(content)).pulses["duty"].edges == approx([24_000 / 24e6])


def test_a_pwl_ramp_crosses_each_threshold_on_its_line(save):
    pwm = read(save("0 0\n2m 2\n4M 0\n0.000000005MEG 0\n", "ramp.pwl")).pulses["duty"]
    assert pwm.edges == approx([1.2e-3, 3.6e-3])  # up through 1.2 V, down through 0.4 V
    assert pwm.duration == approx(5e-3)


def test_vcd_scopes_vectors_and_undefined_levels(save):
    path = save(
        "$timescale 1ms $end $scope module a $end $var wire 1 ! pwm $end $upscope $end\n"
        "$scope module b $end $var wire 1 ? pwm $end $var reg 3 % port [6:4] $end $upscope $end\n"
        "$enddefinitions $end\n#0 $dumpvars x! 0? b0 % $end\n#1 1! b10 %\n#2 z! b101 %\n#3\n"
    )
    assert open_capture(path).names == ["a.pwm", "b.pwm", "port[4]", "port[5]", "port[6]"]
    with pytest.raises(ValueError, match=r"fits 2 channels: a\.pwm, b\.pwm"):
        read(path)
    assert read(path, "port[5]").pulses["duty"].edges == approx([1e-3, 2e-3])
    found = read(path, "a.pwm")
    assert found.pulses["duty"].edges == approx([1e-3, 2e-3])
    assert found.probes["duty"].undefined == 0


def session(path, members, settings="samplerate=10 kHz\nunitsize=2\nprobe10=PWM\n", method=8):
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", "[device 1]\ncapturefile=logic-1\n" + settings)
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def test_sigrok_sessions_whole_in_chunks_and_analogue(tmp_path):
    path, levels = tmp_path / "a.sr", np.array(LEVELS[:40])
    data = (levels << 9 | 0xFF).astype("<u2").tobytes()
    assert_the_waveform(session(path, {"logic-1": data}))
    chunks = {f"logic-1-{n + 1}": data[7 * n : 7 * n + 7] for n in range(12)}
    assert_the_waveform(session(path, dict(sorted(chunks.items()))))
    volts = {"analog-1-9-1": (3.3 * levels).astype("<f4").tobytes()}
    assert_the_waveform(session(path, volts, "samplerate = 10 kHz\nanalog9 = PWM\n"))
    del chunks["logic-1-5"]
    with pytest.raises(ValueError, match="lacks the samples 'logic-1-5'"):
        read(session(path, chunks))
    with pytest.raises(ValueError, match="--sample-rate"):
        read(session(path, {"logic-1": data}, "probe1=PWM\n"))


def declare_size(path, size):
    """Make the archive's directory claim this size for its last member."""
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\1\2") + 24, size)
    path.write_bytes(data)
    return path


def test_zip_bombs_are_refused_unread(tmp_path, monkeypatch):
    path, zeros = tmp_path / "bomb.sr", {"logic-1": bytes(10**6)}
    with pytest.raises(ValueError, match="damaged"):
        read(declare_size(session(path, zeros), 100))
    monkeypatch.delattr(sigrok, "_samples")
    for size, message in [(3 * 10**9, "limit of 2 GB"), (10**9, "limit of 3600 s")]:
        with pytest.raises(ValueError, match=message):
            read(declare_size(session(path, zeros), size))
    with pytest.raises(ValueError, match="compressed in a way"):
        read(session(path, zeros, method=zipfile.ZIP_BZIP2))
    with pytest.raises(ValueError, match="metadata is 2 MB"):
        read(session(path, {}, " " * 2 * 10**6))


def test_limits(save, monkeypatch):
    with pytest.raises(ValueError, match="limit of 3600 s"):
        read(save("Time,PWM\n0,1\n1e9,0\n"))
    with pytest.raises(ValueError, match="limit of 1,000,000 characters"):
        read(save("1," * 10**6))
    monkeypatch.setattr(limits, "MOST_DIM_EDGES", 7)
    with pytest.raises(ValueError, match="edges of PWM are over the limit of 7"):
        read(save(LAYOUTS["plain.csv"]))
    monkeypatch.setattr("backlight_gym.lab.captures.opening.LARGEST_FILE", 100)
    with pytest.raises(ValueError, match="over the limit of 100 B"):
        read(save(LAYOUTS["plain.csv"]))


GOOD = "0.1,0\n0.2,1\n0.3,0\n"
VCD = "$timescale 1ms $end\n$var wire 1 ! PWM $end\n$enddefinitions $end\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Time,PWM\n", "no rows of numbers"),
        ("Time,PWM\n0.5,1\n", "spans no time"),
        ("\x89PNG" + "\0" * 100, "binary"),
        ("PK\3\4 cut short", "damaged"),
        ("Time,PMW\n" + GOOD, "unknown channel 'pwm'.*PMW"),
        ("Time,PWM,PWM\n0,0,1\n0.1,1,1\n", "fits 2 channels"),
        ("Time,PWM\n" + GOOD + "0.25,1\n", "line 5: time runs backwards"),
        ("Time,PWM\n" + GOOD + "0.4,\n", "line 5, column 2: the cell is empty"),
        ("Time,PWM\n" + GOOD + "0.4,nan\n", "line 5, column 2"),
        ("Time,PWM\n" + GOOD + "0.4,9.9e37\n", "no voltage"),
        ("Time,PWM\n#N/A,1\n" + GOOD, "line 2, column 1"),
        ("n/a,1\n" + GOOD, "line 1, column 1"),
        ("Time,PWM\n" + GOOD + "0.4,3,3\n", "line 5 has 3 cells"),
        ("Time,PWM\n0,1,3,3\n0,2,0,0\n", "decimal commas"),
        ("0 0\n1m 1\n2m 0\n3m\n", "3m, has no value"),
        ("0 0\n2m 1\n1m 0\n", "line 3: time runs backwards"),
        ("0 0\n1m 1\nREPEAT FOREVER (0 0 1m 1)\n", "line 3.*write repeats"),
        ("V1 pwm 0 PWL(0 0 1m 1) r=0\n", "write repeats"),
        (VCD + "#5 1!\n#4 0!\n", "line 5: time runs backwards"),
        (VCD + "#5 7!\n", "line 4: cannot read '7!'"),
        (VCD + "#0\n#5\n", "PWM has no samples"),
        (VCD[:40], "cut short"),
    ],
)
def test_a_fault_is_named(save, content, message):
    with pytest.raises(ValueError, match=message):
        read(save(content, encoding="latin-1"))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(LAYOUTS)),
    st.integers(0, 250),
    st.integers(0, 60),
    st.text(',;"\n\t #$+-.09eM(x\0', max_size=5),
)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path_factory, name, at, cut, patch):
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(LAYOUTS[name][:at] + patch + LAYOUTS[name][at + cut :], "utf-8")
    try:
        outcome = 0 <= read(path).pulses["duty"].duty <= 1
    except ValueError as error:
        outcome = str(error).isprintable()
    assert outcome
