"""The one reader of tables of numbers, as instruments, spreadsheets and people save them.

`load_table` reads a small table whole. A file of any size is read in the steps that it takes:
`text` gives the lines, `cells` splits them, `header` finds the headings and the first row,
`headings` and `notes` tell each column's name and unit, and `rows` turns block after block into
numbers.
"""

from backlight_gym.common.tables.series import read_table
from backlight_gym.common.tables.table import Table, load_table

__all__ = ["Table", "load_table", "read_table"]
