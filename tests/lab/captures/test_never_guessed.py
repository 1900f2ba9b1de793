"""A unit, a time base or a column is read rightly, or refused with the option that settles it."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from backlight_gym import load_board
from backlight_gym.lab.captures import open_capture
from backlight_gym.lab.captures.formats import csv_layouts
from backlight_gym.lab.captures.stimulus import read_stimulus
from capture_layouts import rows

SAMPLES = Path(__file__).parents[2] / "samples/captures"
BOARD = load_board("mp3397")
EDGES = np.add.outer(np.arange(4), [0.2, 0.5]).ravel() * 1e-3


def read(path, dim="pwm", scale=None, others=None, **timing):
    wiring = {"duty": dim} | (others or {})
    return read_stimulus(BOARD, open_capture(path, **timing), wiring, scale or {}, lambda _: None)


def table(template):
    """The rows of `capture_layouts`' waveform, with its time and its level in several units."""
    return rows(
        lambda n, x: template.format(
            n=n, s=n / 1e4, ms=n / 10, us=100 * n, slow=n / 5e3, x=x, v=3.3 * x, mv=3300 * x
        )
    )


def assert_the_waveform(found):
    assert found.pulses["duty"].edges == approx(EDGES, abs=1e-12)
    assert found.probes["duty"].highest[0] == approx(3.3)


@pytest.fixture
def save(tmp_path):
    def write(text, name="capture.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "dim", "duty", "high", "duration"),
    [
        ("unit_unknown.csv", "PWM", 0.25, 3.3, 4.99e-3),
        ("hantek_millivolts.csv", None, 0.25, 3.3, 4.99e-3),
        ("signed_times_two_columns.csv", None, 0.25, 3.3, 4.99e-3),
        ("ngspice_repeated_time.txt", "1", 0.25, 3.3, 4.99e-3),
        ("siglent_side_settings.csv", "CH1", 0.25, 3.3, 4.99e-3),
        ("rigol_names_above_units.csv", "CH 1", 0.25, 3.3, 4.99e-3),
        ("rigol_names_above_units.csv", "ch1", 0.25, 3.3, 4.99e-3),
        ("rigol_names_beside_settings.csv", "CH1V", 0.25, 3.3, 4.99e-3),
        ("rigol_names_beside_settings.csv", "CH1", 0.25, 3.3, 4.99e-3),
        ("owon_interval.csv", "CH1", 0.25, 3.3, 4.99e-3),
        ("saleae_time_per_channel.csv", "PWM-Digital", 0.3, 1, 99.3e-3),
        ("saleae_no_data.csv", "Channel 0", 0.3, 1, 20.5e-3),
        ("pwl_comment.cir", "pwm", 0.3005, 3.3, 19.301e-3),  # with its edges of 1 µs
        ("dump_off.vcd", "pwm", 0.3, 1, 20e-3),
        ("migen_style.vcd", "pwm", 0.25, 1, 5e-3),
    ],
)
def test_each_instruments_file_holds_1_khz(name, dim, duty, high, duration):
    found = read(SAMPLES / name, dim, time_unit="1us" if "migen" in name else None)
    pwm = found.pulses["duty"]
    assert np.diff(pwm.rises) == approx(1e-3)
    assert (pwm.duty, found.duration) == approx((duty, duration), rel=1e-4)
    assert found.probes["duty"].highest[0] == approx(high)


@pytest.mark.parametrize(
    ("name", "dim", "second", "volts"),
    [
        ("ngspice_repeated_time.txt", "1", "2", 3.3),
        ("siglent_side_settings.csv", "CH1", "CH2", 3.3),
        ("rigol_names_above_units.csv", "CH 1", "CH 2", 3.3),
        ("rigol_names_beside_settings.csv", "CH1V", "CH2V", 3.3),
        ("saleae_time_per_channel.csv", "PWM", "Vin-Analog", 12),
        ("dump_off.vcd", "pwm", "vin", 12),
    ],
)
def test_the_second_channel_is_steady(name, dim, second, volts):
    found = read(SAMPLES / name, dim, others={"vin": second})
    assert found.steps["vin"].values == approx([volts])
    assert np.diff(found.pulses["duty"].rises) == approx(1e-3)


def test_the_command_lights_the_board_from_ngspices_second_vector(command):
    path = SAMPLES / "ngspice_repeated_time.txt"
    code, out, _ = command(f"replay mp3397 '{path}' --dim 1 --enable 2 --json")
    assert code == 0
    assert json.loads(out)["light"] == approx(0.25, rel=0.05)


def test_a_supply_in_millivolts(save):
    path = save("Time,PWM,VIN (millivolts)\n" + table("{s},{v},12000"))
    assert read(path, others={"vin": "VIN"}).steps["vin"].values == approx([12])


@pytest.mark.parametrize(
    ("name", "above", "row"),
    [
        ("a.csv", "Time,PWM\n(ms),(mV)\n\n", "{ms},{mv}"),
        ("a.csv", "in s,PWM in mV\n", "{s},{mv}"),
        ("a.csv", "Name,Time,PWM\nUnit,ms,mV\n", ",{ms},{mv}"),
        ("a.csv", "# units: ms, mV\nTime,PWM\n", "{ms},{mv}"),
        ("a.csv", "Time unit: ms\nVoltage unit: mV\nTime,PWM\n", "{ms},{mv}"),
        ("a.csv", "Horizontal Units,us\nVertical Units,mV\nTIME,PWM\n", "{us},{mv}"),
        ("a.csv", "Vertical Units,A,mV\nTIME,CH1,PWM\n", "{s},2,{mv}"),
        ("a.csv", "# all times are milliseconds\nTime,PWM\n", "{ms},{v}"),
        ("a.csv", "Time (ms)\n", "{ms},{v}"),
        ("a.txt", "# time in ms\n", "{ms} {v}"),
        ("a.txt", "# units: ms, mV\n", "{ms} {mv}"),
        ("a.txt", "Time (ms) PWM pin\n", "{ms} {v}"),
        ("a.pwl", "Time (msecs) PWM\n", "{ms} {v}"),
        ("a.pwl", "* time in ms\n", "{ms} {v}"),
        # A setting's unit is its own, and neither is a word in a title.
        ("a.csv", "#gain=1000(uV)\n,#range=1000000(uV)\n", "{s},{v}"),
        ("a.csv", "# Range: 500 mV/div, rise time 5 ns\nDelay (us),3\nTime,PWM\n", "{s},{v}"),
        ("a.csv", "Sent to us after some time in the lab\nTime,PWM\n", "{s},{v}"),
        # The rate, in the file's own words.
        ("a.csv", "Sample rate (kHz): 10\nPWM\n", "{v}"),
        ("a.csv", "Sample rate,10,kS/s\nPWM,EN\n", "{v},1"),
        ("a.csv", "Sampling period: 100 us\nPWM (mV),remark\n", "{mv},fine"),
        # A plus that is a sign.
        ("a.csv", "", "{s:+E},{v:+E}"),
        ("a.txt", "", "{s:+E} {v:+E}"),
        ("a.txt", "", "{s:+E} {v}"),
        ("a.csv", "ms,PWM\n", "{ms:+E},{v:+E}"),
        # A time for each channel.
        ("a.csv", "t1 (s),VIN,t2 (us),PWM\n", "{slow},12,{us},{v}"),
        ("a.txt", " time v(vin) time v(pwm)\n", " {s:e} 12 {s:e} {v:e}"),
    ],
)
def test_what_a_file_states_is_read(save, name, above, row):
    path = save(above + table(row), name)
    assert_the_waveform(read(path, "PWM pin" if "pin" in above else "pwm"))


MS, RATE = {"time_unit": "ms"}, {"sample_rate": "10kHz"}
MV = {"scale": {"pwm": "1m"}}


@pytest.mark.parametrize(
    ("above", "row", "option", "given"),
    [
        ("# time in jiffies\nTime,PWM\n", "{ms},{v}", "--time-unit", MS),
        ("Time (jiffies)\n", "{ms},{v}", "--time-unit", MS),
        ("Time,PWM\n# ms,V\n", "{ms},{v}", "--time-unit", MS),
        ("Dauer (ms) PWM pin\n", "{ms} {v}", "--time-unit", MS),
        ("Time,Unit,PWM\n", "{ms},ms,{v}", "--time-unit", MS),
        ("Horizontal Units,div\nTIME,PWM\n", "{ms},{v}", "--time-unit", MS),
        ("Time,PWM,Unit\n", "{s},{mv},mV", "--scale", MV),
        ("Bench log (millivolts)\nTime,PWM\n", "{s},{mv}", "--scale", MV),
        ("Time,PWM (counts)\n", "{s},{mv}", "--scale", MV),
        (
            "Source,PWM,\nVertical Units,V,\nSampling Period,1e-4,\nWaveform Data,\n",
            "{mv},",
            "--scale",
            MV,
        ),
        ("Sample interval,100,jiffies\nPWM,EN\n", "{v},1", "--sample-rate", RATE),
        ("PWM,VIN\n", "{v:+E},+1.2E+01", "--sample-rate", RATE),
        ("pulse width (us),PWM\n", "{ms},{v}", "--sample-rate", RATE),
        ("Time,PWM\n", "0:00:{s:07.4f},{v}", "as a time.*--sample-rate", RATE),
        ("VIN,Time,PWM,Time\n", "12,{slow},{v},{s}", "--time-column", {"time_column": "4"}),
        ("", "{s},{v},{slow},12", "--time-column 1", {"time_column": "1", "dim": "1"}),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(save, above, row, option, given):
    path = save(above + table(row))
    with pytest.raises(ValueError, match=option):
        read(path)
    assert_the_waveform(read(path, **given))


def test_words_that_cannot_be_matched_to_columns_name_none(save):
    path = save("Time Main supply PWM EN\n" + table("{s} 12 {v} 1"))
    assert open_capture(path).names == ["1", "2", "3"]
    assert_the_waveform(read(save("Time Channel 1 Channel 2\n" + table("{s} 12 {v}")), "Channel 2"))


def test_ngspices_third_vector(save):
    assert_the_waveform(read(save(table("{s:e} 12 {s:e} 1 {s:e} {v}"), "a.txt"), "3"))


def test_no_data_is_cut_off_at_the_ends_and_refused_between(save):
    above = "Time [s],A,PWM\n-0.5,X,X\n"
    assert_the_waveform(read(save(above + table("{s},X,{v}") + "0.0041,X,X\n")))
    assert_the_waveform(read(save("PWM,Time [s]\nX,-0.5\n" + table("{v},{s}"))))
    with pytest.raises(ValueError, match=r"PWM has no data from 4\.1 ms"):
        read(save(above + table("{s},X,{v}") + "0.0041,X,X\n0.0042,X,1\n"))


@pytest.mark.parametrize(
    ("empty", "cause"),
    [(3, "line 2, column 2: the cell is empty"), (20_000, "'EN' is empty in its first rows")],
)
def test_a_column_that_starts_late_is_named_and_the_others_are_read(save, empty, cause):
    path = save("Time,EN,PWM\n" + "0,,0\n" * empty + table("{s},1,{v}"))
    assert_the_waveform(read(path))
    with pytest.raises(ValueError, match=cause):
        read(path, others={"enable": "EN"})


def test_20_000_columns(save):
    names = ",".join(f"c{n}" for n in range(20_000))
    body = "".join(f"{n / 1e3}{',0' * 19_999},{n % 2}\n" for n in range(3))
    found = read(save(f"Time,{names}\n{body}"), "c19999")
    assert found.pulses["duty"].edges == approx([1e-3, 2e-3])


POINTS = "0 0 1m 0 1.1m 3 2m 3"
RAMP = [(0, 0), (1e-3, 0), (1.1e-3, 3), (2e-3, 3)]


# ngspice gives these same points for each source.
@pytest.mark.parametrize(
    ("source", "points"),
    [
        (f"V1 pwm 0 PWL({POINTS});30 50", RAMP),
        (f"V1 pwm 0 PWL({POINTS}) $ 30 50", RAMP),
        (f"V1 pwm 0 PWL({POINTS}) // 30 50", RAMP),
        ("V1 pwm 0 PWL(0 0 1m 0 ; 5 5\n* 9 9\n\n+1.1m 3 $ 7 7\n  + 2m 3)", RAMP),
        (f"V1 pwm 0 DC 5 AC 1 PWL({POINTS})", RAMP),
        (f"V1 pwm 0 PWL({POINTS}) DC 5 AC 1", RAMP),
        (f"v1 PWM 0 pwl {POINTS}", RAMP),
        ("V1 pwm 0 PWL (0,0) (1ms,0V) (1100us,3000mV) (2MS,3Volts)", RAMP),
        ("V1 pwm 0 PWL(0 0 +1m 0 +1.1m +3 +2m 3)", RAMP),
        (f".subckt a pwm\nV9 pwm 0 PWL(0 5 1m 5)\n.ends\nV1 pwm 0 PWL({POINTS})", RAMP),
        (f"V1 0 pwm PWL({POINTS})", [(t, -v) for t, v in RAMP]),
        (f"V1 pwm 0 PWL({POINTS}) td=1m", [(t + 1e-3, v) for t, v in RAMP]),
        (
            "V1 pwm 0 PWL(0 0 1m 2 2m 0) r=0",
            [(0, 0), (1e-3, 2), (2e-3, 0), (2e-3, 0), (3e-3, 2), (3.5e-3, 1)],
        ),
    ],
)
def test_a_source_is_read_as_ngspice_reads_it(save, source, points):
    capture = open_capture(save(f"* t\n{source}\nR1 pwm 0 1k\n.tran 10u 3.5m\n.end\n", "a.cir"))
    (samples,) = capture.read([capture.find("pwm")])
    assert np.column_stack([samples.times, samples.values]) == approx(np.array(points))


VCD = "$timescale 1ms $end\n$var wire 1 ! pwm $end\n$var real 1 % vin $end\n$enddefinitions $end\n"
OFF, ON = "$dumpoff x! rNaN % $end\n", "$dumpon 0! r12 % $end\n"


def test_a_dump_starts_and_ends_with_its_recording(save):
    path = save(f"{VCD}#0 {OFF}#5 {ON}#6 1!\n#7 0!\n#8 {OFF}#20\n")
    found = read(path, others={"vin": "vin"})
    assert [*found.pulses["duty"].edges, found.duration] == approx([1e-3, 2e-3, 3e-3])
    assert found.steps["vin"].values == approx([12])
    with pytest.raises(ValueError, match="no data from 2 ms"):
        read(save(f"{VCD}#0 0!\n#1 1!\n#2 {OFF}#5 {ON}#6 1!\n"))


def test_a_dump_without_a_timescale_asks_for_it():
    with pytest.raises(ValueError, match=r"no \$timescale.*--time-unit"):
        open_capture(SAMPLES / "migen_style.vcd")


ACME = """
from dataclasses import replace


def recognise(head):
    if not head.lines[0].startswith("ACME"):
        return None
    return replace(head.plain, headings=["PWM"], units=["mV"], interval=1e-4)
"""


def test_a_new_layout_is_one_file(save, monkeypatch):
    folder = save(ACME, "acme.py").parent
    monkeypatch.setattr(csv_layouts, "__path__", [*csv_layouts.__path__, str(folder)])
    assert_the_waveform(read(save("ACME logger\n" + table("{mv}"))))
