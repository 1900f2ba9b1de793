import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlight_gym.common.units import engineering, parse_value


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("4k7", "Ω", 4700),
        ("4K7", "Ω", 4700),
        ("0R86", "Ω", 0.86),
        ("R47", "Ω", 0.47),
        ("100R", "Ω", 100),
        ("100K", "Ω", 1e5),
        ("330 kΩ", "Ω", 330e3),
        ("330\u00a0k\u2126", "Ω", 330e3),
        ("10 kOhm", "Ω", 1e4),
        ("1meg", "Ω", 1e6),
        ("1MEG", "Ω", 1e6),
        ("1M", "Ω", 1e6),
        ("1m", "Ω", 1e-3),
        ("4.7uF", "F", 4.7e-6),
        ("4,7 \u00b5F", "F", 4.7e-6),
        ("4.7\u03bcf", "F", 4.7e-6),
        ("2u2", "F", 2.2e-6),
        ("2n2F", "F", 2.2e-9),
        ("0,125", "Ω", 0.125),
        ("3V3", "V", 3.3),
        (" +12 V ", "V", 12),
        ("1e-3", "s", 1e-3),
        ("120 ms", "s", 0.12),
        ("20kHz", "Hz", 2e4),
        ("50%", "", 0.5),
        ("−2 mV/K", "V/K", -2e-3),
        ("-0.2%/K", "1/K", -2e-3),
        ("0.2 V/µs", "V/s", 2e5),
        ("45 °C/W", "K/W", 45),
        ("-20°C", "°C", -20),
        ("120 msecs", "s", 0.12),
        ("2 min", "s", 120),
        ("3300 millivolts", "V", 3.3),
        ("5 percent", "", 0.05),
        (18, "V", 18),
    ],
)
def test_values_as_engineers_type_them(text, unit, value):
    assert parse_value(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("4,700", "Ω", "ambiguous; write 4700 or 4.700"),
        ("4.7uF", "Ω", "wrong unit"),
        ("33uHz", "H", "wrong unit"),
        ("100R", "F", "wrong unit"),
        ("0R86", "V", "wrong unit"),
        ("50%", "V", "wrong unit"),
        ("300K", "°C", "wrong unit"),
        ("1h30", "s", "cannot read"),
        ("1kk", "Ω", "wrong unit"),
        ("4.7k7", "Ω", "cannot read"),
        ("1,000,000", "Ω", "cannot read"),
        ("", "V", "cannot read"),
        ("nan", "V", "cannot read"),
        ("1e999", "V", "finite"),
        (float("inf"), "V", "finite"),
        (10**400, "V", "finite"),
        (True, "V", "expected a number"),
        (None, "V", "expected a number"),
    ],
    ids=lambda x: str(x)[:12],
)
def test_a_doubtful_value_is_refused(text, unit, message):
    with pytest.raises(ValueError, match=message):
        parse_value(text, unit)


@given(st.floats(1e-12, 1e11), st.sampled_from(["Ω", "F", "H", "V", "A", "s", "Hz"]))
def test_what_we_print_reads_back(value, unit):
    assert parse_value(engineering(value, unit), unit) == pytest.approx(value, rel=1e-3)
