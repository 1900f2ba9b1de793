"""Small tables, read by the names of their columns or as a series."""

import pytest
from pytest import approx

from backlight_gym.common.tables import load_table, read_table, table

POINTS = """Bench, 3 March

vin (V);duty (%);i_in (mA);t_led (°C);remark
12;50;1250,5;41;cold
18;100;1,5 A;63,5;
"""
SERIES = {1: ("",), 2: ("s", "")}


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return tmp_path / "table.csv"

    return write


def test_columns_are_found_by_name_and_come_in_the_unit_asked_for(save):
    points = load_table(save(POINTS))
    assert points.names == ["vin", "duty", "i_in", "t_led", "remark"]
    assert points.column("VIN", "V") == approx([12, 18])
    assert points.column("duty", "") == approx([0.5, 1])
    assert points.column("i_in", "A") == approx([1.2505, 1.5])
    assert points.column(3, "°C") == approx([41, 63.5])


@pytest.mark.parametrize(
    ("name", "unit", "message"),
    [
        ("i_inn", "A", "did you mean 'i_in'"),
        ("i_in", "V", r"cannot tell the unit of 'i_in \(mA\)'"),
        ("remark", "", r"line 4: cannot read 'cold'.*\(column 5\)"),
    ],
)
def test_a_wrong_column_is_refused(save, name, unit, message):
    with pytest.raises(ValueError, match=message):
        load_table(save(POINTS)).column(name, unit)


@pytest.mark.parametrize(
    "text",
    [
        "time (ms) light (%)\n0 10\n500 62.5",
        "time ms light %\n0 10\n500 62.5",
        "Time in ms   Light level (%)\n0 10\n500 62.5",
        "0 ms 10 %\n500 ms 62.5 %",
        "| time (ms) | light (%) |\n|---|---|\n| 0 | 10 |\n| 500 | 62.5 |",
        "# times in ms\ntime,light\n0,0.1\n500,0.625",
        "time,light\n(msecs),(percent)\n0,10\n500,62.5",
        "# Time unit: ms\n# light in percent\n0,10\n500,62.5",
        "Duration (s),light\n0,0.1\n0.5,0.625",
        "ms,%\n0,10\n500,62.5",
        "sep=;\n; time (ms); light\n0;0;0,1\n1;500;0,625",
        "label,time,light,notes\nfirst,0,0.1,\nsecond,0.5,0.625,",
        "time,light,notes\n0,0.1,a; b\n0.5,0.625,c; d",
    ],
)
def test_a_series_as_people_write_it(save, text):
    assert read_table(save(text), SERIES)[1].ravel() == approx([0, 0.1, 0.5, 0.625])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,light\njiffies,%\n0,10\n500,62.5", "'jiffies' may be a unit"),
        ("time (s),light\nms,%\n0,10\n500,62.5", "two different units"),
        ("light,time\n0.1,0:00\n0.5,0:01", "line 2: .*column 2"),
        ("Fade\n0,0\n1,1\n2,0", "two cells, or one with a decimal comma"),
        ("time;light\n0;0\n1,500;1", "'1,500' is ambiguous"),
        ("duration,light\n1,0.1\n2,0.5", "how long each row lasts"),
        ("Fade (msecs)\ntime,light\n0,0.1\n500,0.5", "'msecs' above the table"),
        ("time,light,unit\n0,1,%\n5,2,%", "'%' in the next column"),
        ("light time notes\n0.1 0\n0.5 1", "3 words over 2 columns"),
        ("time (ms);light\n0;0\n1.500;1", "'1.500' is ambiguous"),
        ("label,time,light\na,0,0.1\nb,1,0.2\nTotal,1,0.3", "line 4 sums up"),
        ("time,light\n**0**,0.1\n1,0.3\n2,0.5", r"line 2: .\*\*0"),
        ("days,light\n0,0.1\n1,0.5", "'days' may be a unit"),
        ("zero,0.1\n1,0.3\n2,0.5", "line 1 is neither"),
        ("0,high\n1,0.3\n2,0.5", "line 1: .*column 2"),
        ("time light\n0 0.1\n0.5\n1 0.2", "line 3 has 1 cells"),
    ],
)
def test_a_doubtful_series_is_refused(save, text, message):
    with pytest.raises(ValueError, match=message):
        read_table(save(text), SERIES)


def test_a_table_over_the_limit_is_refused_unread(save, monkeypatch):
    monkeypatch.delattr(table, "read_head")
    with save("").open("wb") as file:
        file.truncate(table.LARGEST_TABLE + 1)
    with pytest.raises(ValueError, match="over the limit of 32 MB"):
        load_table(file.name)
