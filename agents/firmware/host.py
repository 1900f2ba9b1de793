"""The child process that calls `blg_tick`. c/host.c is the other side, with the same layout."""

import secrets

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.firmware.build import Build
from backlight_gym.agents.firmware.child import PROGRESS, Child
from backlight_gym.agents.firmware.child import Stopped as Stopped
from backlight_gym.agents.firmware.settings import Settings

READINGS = ("light", "vin", "v_out", "temperature")
_CONFIG = ("timer_hz", "period", "period_min", "period_max", "tick_us", "adc_max")
_HEADING = np.dtype([*PROGRESS, *((name, "u4") for name in _CONFIG)])
_INPUTS = np.dtype(
    [("target", "u4"), *((name, "u2") for name in READINGS), ("fault", "u1"), ("i_in", "u2")], True
)
_OUTPUTS = np.dtype(
    [("period", "u4"), ("compare", "u4"), ("compare2", "u4"), ("enable", "u1")], True
)
#: What comes before the statics in a board's row of bytes.
SLOT = np.dtype([("in", _INPUTS), ("out", _OUTPUTS), ("tick", "u4"), ("process", "u4")])


class Host(Child):
    """A child process that runs firmware with `blg_init` and `blg_tick`.

    Args:
        build: The compiled firmware and host program.
        settings: Gives the timeout, and the limit on printed output.
        config: The fields of `blg_config`.

    Raises:
        Stopped: If the child fails to start.
    """

    phases = ("blg_tick", "blg_init")

    def __init__(self, build: Build, settings: Settings, config: dict[str, int]) -> None:
        super().__init__(build, settings)
        self._config = config
        #: Statics may hold addresses, which mean nothing to another process.
        self.identity = secrets.randbits(32)
        #: Bytes for each board.
        self.width = SLOT.itemsize + self.statics

    def tick(self, rows: NDArray[np.uint8]) -> None:
        """Call `blg_tick` once for each board.

        Args:
            rows: For each board `width` bytes, its `SLOT` and then its statics. Updated in place.

        Raises:
            Stopped: If the firmware crashes, exits or hangs.
        """
        heading, slots = np.split(self.memory(_HEADING.itemsize + rows.size), [_HEADING.itemsize])
        heading.view(_HEADING)[0] = (0, 0, *(self._config[name] for name in _CONFIG))
        slots[:] = rows.ravel()
        self.call(len(rows))
        rows[:] = slots.reshape(rows.shape)
