"""What a board may say: each key's unit, possible range, default and tolerance."""

from dataclasses import dataclass
from numbers import Real

from backlight_gym.common.units import engineering

MOST_LOADS = 12  # strings or lamps on a board


@dataclass(frozen=True)
class Key:
    """Describes one number of a board or of a chip's table.

    Attributes:
        meaning: What it is, for messages and the manual.
        unit: Its SI unit, or "" for a plain number.
        low: The least possible value. The range is far wider than the recommended one.
        high: The greatest possible value.
        default: Its value if it is not given. None means that it must be given.
        tolerance: Its relative spread in random boards, unless the board gives another.
        whole: Whether it must be a whole number.
        per_load: Whether each string or lamp has its own value.
        only: The dimming mode or chip feature that needs it. "burst" also covers "analog+burst".
        optional: Whether a board may leave it out, and then has no such value.
        ends: Whether it is a range, given as its two ends or as one value for both.
    """

    meaning: str
    unit: str
    low: float
    high: float
    default: float | None = None
    tolerance: float = 0.0
    whole: bool = False
    per_load: bool = False
    only: str = ""
    optional: bool = False
    ends: bool = False

    def check(self, name: str, value: object) -> float:
        """Check that a value is possible for this key.

        Args:
            name: The key's dotted name, for the message.
            value: A number in SI units.

        Returns:
            The value as a float.

        Raises:
            ValueError: If it is no number, is out of range, or should be whole and is not.
        """
        if type(value) is float and self.low <= value <= self.high and not self.whole:
            return value  # every reset of an environment checks some sixty values
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"{name}: expected a number, got {value!r}")
        if not self.low <= value <= self.high:  # type: ignore[operator]
            shown = engineering(value, self.unit) if isinstance(value, float) else value
            raise ValueError(
                f"{name}: {shown} is impossible; it must lie between "
                f"{engineering(self.low, self.unit)} and {engineering(self.high, self.unit)}"
            )
        if self.whole and value != int(float(value)):
            raise ValueError(f"{name}: expected a whole number, got {value}")
        return float(value)

    def check_ends(self, name: str, value: object) -> tuple[float, float]:
        """Check a range.

        Args:
            name: The key's dotted name, for the message.
            value: Its lowest and highest value as a tuple, or one number for both, in SI units.

        Returns:
            Both ends.

        Raises:
            ValueError: If an end is impossible, or they are not two and in order.
        """
        ends = [self.check(name, x) for x in (value if isinstance(value, tuple) else [value] * 2)]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise ValueError(f"{name}: expected [lowest, highest], got {ends!r:.60}")
        return ends[0], ends[1]


def rating(meaning: str, unit: str) -> Key:
    """Describe a key of `[ratings]`: the most that a part withstands.

    Args:
        meaning: What is rated.
        unit: That of the limit.

    Returns:
        A key that a board may leave out.
    """
    return Key(meaning, unit, 1e-6, 1e5, optional=True)


COMMON_KEYS = {
    "vin": Key("Supply voltage", "V", 0, 1000),
    "ambient": Key("Ambient temperature", "°C", -100, 300, 25.0),
    "parts.r_supply": Key("Resistance of the supply and its leads", "Ω", 0, 1e3, 0.0),
    "parts.c_in": Key("Input capacitor", "F", 1e-9, 10, 220e-6, 0.2),
    "conditions.vin": Key("Supplies to work over", "V", 0, 1000, optional=True, ends=True),
    "conditions.ambient": Key("Ambients to work over", "°C", -100, 300, optional=True, ends=True),
    "ratings.c_in_voltage": rating("Voltage of the input capacitor", "V"),
}

COMMON_SILICON = {
    "i_quiescent": Key("Supply current while enabled", "A", 0, 1),
    "i_shutdown": Key("Supply current while shut down", "A", 0, 1),
    "uvlo": Key("Under-voltage lockout, rising", "V", 0.1, 100),
    "uvlo_hysteresis": Key("Hysteresis of the lockout", "V", 0, 100),
    "theta_ja": Key("Thermal resistance, junction to ambient", "K/W", 0, 1e4),
    "tau_die": Key("Thermal time constant of the die", "s", 2e-3, 1e4),
}

THERMAL_SHUTDOWN = {
    "t_shutdown": Key("Thermal shutdown", "°C", -100, 1000),
    "t_hysteresis": Key("Hysteresis of thermal shutdown", "K", 0, 1000),
}
