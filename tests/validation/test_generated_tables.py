"""The docs' generated tables are current, but for those that `UNCHECKED` names."""

import re

import pytest

from benchmarks.leaderboard import standings
from validation.fidelity.tables import PAGES, renewed
from validation.pages import DOCS, filled

#: No test checks the tables of these pages. Each is as old as the last run of its command.
UNCHECKED = {
    "speed.md": "make bench",  # timings differ from run to run
    "firmware.md": "python -m benchmarks.speed.firmware",  # it holds a timing too
    "leaderboard.md": "make leaderboard",  # it trains policies
    "environments.md": "python -m benchmarks.task_rules",  # it runs the tuner
    "spice.md": "python -m validation.agreement",  # minutes of ngspice
    "loop.md": "python -m validation.agreement",
    "fitting.md": "python -m validation.fitting",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_tables_of_keys_and_of_measured_fidelity_are_current(page):
    assert page.read_text("utf-8") == renewed(page), "run `make fidelity`"


def test_every_other_generated_table_is_named_as_unchecked_and_its_page_gives_its_command():
    texts = {page: page.read_text("utf-8") for page in set(DOCS.rglob("*.md")) - set(PAGES)}
    others = {page.name: text for page, text in texts.items() if re.search("<!-- table: ", text)}
    assert others.keys() == UNCHECKED.keys()
    for name, command in UNCHECKED.items():
        assert command in others[name], name


def test_the_leaderboards_rows_are_those_of_the_result_files():
    page = DOCS / "leaderboard.md"
    assert page.read_text("utf-8") == filled(page, standings.tables().get)
