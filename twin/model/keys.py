"""What a board may say: each key's unit, possible range, default and tolerance."""

from dataclasses import dataclass
from numbers import Real

from backlight_gym.common.units import engineering

MOST_LOADS = 12  # strings or lamps on a board


@dataclass(frozen=True)
class Key:
    """One number of a board or of a chip's table."""

    meaning: str
    unit: str
    low: float  # the possible range, inclusive; far wider than the recommended one
    high: float
    default: float | None = None  # None: the board must give it
    tolerance: float = 0.0  # of random boards, relative
    whole: bool = False
    per_load: bool = False  # a list with one value a string or lamp
    only: str = ""  # the dimming mode or chip feature that needs it; "burst" is in "analog+burst"

    def check(self, name: str, value: object) -> float:
        """The value as a float, or a ValueError that names the key."""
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


COMMON_KEYS = {
    "vin": Key("Supply voltage", "V", 0, 1000),
    "ambient": Key("Ambient temperature", "°C", -100, 300, 25.0),
    "parts.r_supply": Key("Resistance of the supply and its leads", "Ω", 0, 1e3, 0.0),
    "parts.c_in": Key("Input capacitor", "F", 1e-9, 10, 220e-6, 0.2),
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
