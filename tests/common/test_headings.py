"""A heading's unit is understood or refused, in a capture and in a target alike."""

import numpy as np
import pytest
from pytest import approx

from backlight_gym.common.tables.headings import heading_factor, name_and_unit, names_time
from backlight_gym.envs.tasks.targets import own_target
from backlight_gym.lab.captures import open_capture

TIMES = {
    1.0: "Time|t|Time (s)|time_s|Time [sec]|Time (Seconds)|in s|Time (relative)|Zeit|Tiempo (s)"
    "|time since start|Timestamp|elapsed|Time 1|sim_time|x-axis|TIME (S)|Sekunden",
    1e-3: "Time (msecs)|Time-ms|Time (in ms)|Time in ms|Time/ms|Time / ms|Time.ms|Time: ms|Time{ms}"
    "|Time <ms>|TimeMs|timems|TIMEMS|TimeInMs|timeinms|time_in_ms|tMs|t_ms|t[ms]|Time (MS)|ms"
    "|millis|Time (milliseconds)|Time (milli-seconds)|Time (milli seconds)|Time (millisec)"
    "|Time (mSec.)|Time (m sec)|time_ms_since_boot|Time since trigger (ms)|Time (ms since start)"
    "|ms_time|msec"
    "|elapsedMillis|uptime_ms|Zeit (Millisekunden)|Time, ms|timestamp_msec|Time（ms）|millis()"  # noqa: RUF001
    "|time_milliseconds|ElapsedMs|t/ms",
    1e-6: "Time (µs)|Time (\u03bcs)|Time (usecs)|Time (uS)|time_micros|Time (microsec)"
    "|Time-µs|timeUs",
    1e-9: "Time (ns)|Time (nsecs)|time_nanos|Time (nanosecond)|timestampNs",
    1e-12: "time (ps)|time_ps|Time (picoseconds)",
    60.0: "t_min|Time (mins)|Time [minutes]",
    3600.0: "Time (h)|time_hours",
}
UNCLEAR_TIMES = (
    "Time (jiffies)|Time (m)|time_m|Time (10 ms)|Time (x10us)|time_10us|Time (1e-3 s)|Time (1/s)"
    "|Time (?s)|Time (Âµs)|Time (\ufffds)|Time (s x 1000)|time x1000|Time (V)|time_ms (s)|Time (cs)"
    "|Time in beats|Time (tenths of a second)|Time (s/div)|time_foo|Time (ticks)|Time (days)"
    "|Time (0.1 ms)|Time [10^-3 s]|Time 5 ms|Time (10)|t (мс)|Time since start in jiffies"
)
VOLTS = {
    None: "VIN|PWM_A|Channel B|PWM (pin 9)|PWM (GPIO18)|CH1 (yellow)|port[3]|EN_5V|PWM (3.3V)|v_pwm"
    "|PWM (1 kHz)|EN (active high)|v_in_min|PWM_HS|microcontroller|Voltage|PWM_PA|DIM|PWM-Digital",
    1.0: "VIN (V)|VIN [Volts]|vin_v|V(vin)|v(a,b)|VIN (V DC)|VIN (Vdc)|VIN in V|Volt|V(a)",
    1e-3: "VIN (millivolts)|VIN (mV)|VIN (MV)|VIN-mV|VIN (in mV)|vin_mv_avg|VINmV|vinMv|CH1mV|V(mV)"
    "|VIN (mVolt)|VIN (mVDC)|VIN/mV|vin_millivolt|VinMillivolts|Channel 1 mV|CH1_Voltage(mV)|mV"
    "|VIN (milli volts)|vinmillivolts",
    1e-6: "VIN (µV)|VIN (microvolts)",
    1e3: "VIN (kV)",
}
UNCLEAR_VOLTS = (
    "VIN (mA)|vin_mA|VIN (counts)|vin_counts|VIN (LSB)|VIN (ADC)|VIN (raw)|VIN (10mV)|VIN (V/10)"
    "|VIN (x10)|VIN x10|VIN (dBV)|VIN (mV/div)|vinmv|VIN (milivoltios)|vin_dV|I(v1)|VIN (%)"
    "|VIN (0.1V)|VIN (10:1)|VIN (?V)|vin_10mV|VIN (mVrms)|VIN (A)"
)
RATIOS = {
    None: "light|light (-)|light (0-1)|light (0..1)|light (a.u.)|light (fraction)|brightness",
    0.01: "Light (%)|light%|Light in %|light_pct|light [percent]|light (% of full)|light (0-100 %)"
    "|LightPercent|% light",
    0.001: "light (‰)|light_permille",
}
UNCLEAR_RATIOS = "light (nits)|light (L*)|light (0-255)|light (0-100)|light (mV)|Fade to 50 %"


def each(table):
    return [(text, factor) for factor, texts in table.items() for text in texts.split("|")]


def save(folder, first, second, rows):
    lines = [f'"{first}","{second}"', *(f"{a!r},{b!r}" for a, b in rows)]
    (folder / "a.csv").write_text("\n".join(lines), "utf-8")
    return folder / "a.csv"


@pytest.mark.parametrize(("heading", "factor"), each(TIMES))
def test_a_unit_of_time_in_a_capture_and_in_a_target(tmp_path, heading, factor):
    path = save(tmp_path, heading, "level", [(0.0, 0.0), (0.25, 0.5), (0.5, 1.0)])
    (samples,) = open_capture(path).read([0])
    assert samples.times / factor == approx([0, 0.25, 0.5])
    # A target's times are shifted by a picosecond, so that rounding delays no step.
    assert own_target(path, np.array([0.125 * factor - 1e-12]), None) == approx([0.25])


@pytest.mark.parametrize("heading", UNCLEAR_TIMES.split("|"))
def test_an_unclear_unit_of_time_is_refused_until_it_is_given(tmp_path, heading):
    path = save(tmp_path, heading, "level", [(0.0, 0.0), (0.25, 0.5), (0.5, 1.0)])
    with pytest.raises(ValueError, match="--time-unit"):
        open_capture(path)
    (samples,) = open_capture(path, time_unit="ms").read([0])
    assert samples.times == approx([0, 0.25e-3, 0.5e-3])
    with pytest.raises(ValueError, match=r"cannot tell the unit|counts"):
        own_target(path, np.zeros(1), None)


@pytest.mark.parametrize(("heading", "factor"), each(VOLTS))
def test_a_unit_of_voltage(heading, factor):
    assert heading_factor(heading, "V") == factor


@pytest.mark.parametrize(("heading", "factor"), each(RATIOS))
def test_a_unit_of_light(tmp_path, heading, factor):
    path = save(tmp_path, heading, "time", [(1.5, 0.0), (1.5, 1.0)])
    assert own_target(path, np.zeros(1), None) == approx([1.5 * (factor or 1)])


@pytest.mark.parametrize(("heading", "unit"), each({"V": UNCLEAR_VOLTS, "": UNCLEAR_RATIOS}))
def test_what_may_be_another_unit_is_refused(heading, unit):
    with pytest.raises(ValueError, match="may be a unit or a scale"):
        heading_factor(heading, unit)


@pytest.mark.parametrize(
    "heading", ["t_led (°C)", "rise time (us)", "timer_out", "TMS", "dead_time"]
)
def test_other_headings_do_not_name_the_time(heading):
    assert not names_time(heading)


@pytest.mark.parametrize(
    ("heading", "parts"),
    [
        ("Time [ms]", ("Time", "ms")),
        ("timeMs", ("time", "ms")),
        ("i_in (mA)", ("i_in", "ma")),
        ("i_in_mA", ("i_in", "ma")),
        ("duty in %", ("duty", "%")),
        ("v_in", ("v_in", "")),
        ("Channel A", ("Channel A", "")),
        ("PWM (pin 9)", ("PWM (pin 9)", "")),
    ],
)
def test_a_name_without_its_unit(heading, parts):
    assert name_and_unit(heading) == parts
