"""A string of LEDs: its keys, its voltage and its light."""

from backlight_gym.twin.engine.jit import block, higher
from backlight_gym.twin.engine.state import Hot, Lane, Load
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.design import StepLimit
from backlight_gym.twin.model.keys import MOST_LOADS, Key
from backlight_gym.twin.model.measurements import Measure
from backlight_gym.twin.parts.supervisor import warm

#: The knee of an open string, V: nothing on the board reaches it.
OPEN_KNEE = 1e30

LED_KEYS = {
    "leds.strings": Key("Strings", "", 1, MOST_LOADS, whole=True),
    "leds.per_string": Key("LEDs in a string", "", 1, 200, whole=True),
    "leds.forward_voltage": Key(
        "Of one LED, at rated current and 25 °C", "V", 0.5, 100, None, 0.03
    ),
    "leds.rated_current": Key("Current at which the forward voltage holds", "A", 1e-5, 10),
    "leds.dynamic_resistance": Key("Of one LED", "Ω", 0, 1e4, None, 0.1),
    "leds.vf_scale": Key("Each string's factor on voltage", "", 0.5, 2, 1.0, 0.01, per_load=True),
    "leds.vf_tempco": Key("Change of forward voltage with heat", "V/K", -0.02, 0.02, -2e-3),
    "leds.flux_tempco": Key("Relative change of flux with heat", "1/K", -0.02, 0.02, -2e-3),
    "leds.droop": Key("Loss of efficacy between no current and rated current", "", 0, 0.5, 0.05),
    "leds.efficacy": Key("Flux relative to a new, nominal LED", "", 0, 10, 1.0, 0.05),
    "leds.theta": Key("Thermal resistance of one LED to ambient", "K/W", 0, 1e4, 30.0),
    "leds.tau": Key("Thermal time constant of the LEDs", "s", 2e-3, 1e4, 3.0),
    "ratings.led_temperature": Key("Hottest LED junction", "°C", -100, 1000, optional=True),
}

LED_MEASURES = {"t_led": Measure("end", "t_led"), "v_pins": Measure("mean", "v_cathode")}


class Leds(Lane):
    """What all LEDs of a board share."""

    per_string: float
    led_resistance: float
    vf_tempco: float
    flux_tempco: float
    led_flux: float  # one LED's share of `light` per ampere, at a small current and 25 °C
    droop: Hot  # relative loss of efficacy per ampere
    theta_led: float
    tau_led: float
    t_led: float  # of the hottest string, °C
    max_t_led: float  # over the updates since a meter last cleared it


class LedString(Load):
    """The fields of a string, whatever drives it."""

    led_knee: float  # of one LED at 25 °C
    temperature: float  # °C
    charge: float  # carried since the temperature was last updated, C

    # Derived from the above and the faults by `update_string`
    knee: float
    resistance: float
    flux: float

    i: float  # mean over the last step
    sum_i: float
    v_cathode: float  # at the string's low end, mean over the last step
    sum_v_cathode: float


@block
def update_string(b: Leds, s: LedString) -> None:
    """Derive the string's curve from its temperature and faults. Shorted LEDs emit nothing."""
    lit, rise = b.per_string - s.shorted, s.temperature - 25.0
    s.knee = OPEN_KNEE if s.open else lit * higher(s.led_knee + b.vf_tempco * rise, 0.0)
    s.resistance = lit * b.led_resistance
    s.flux = lit * b.led_flux * higher(1.0 + b.flux_tempco * rise, 0.0)


@block
def cathode_voltage(s: LedString, v_out: float, current: float) -> float:
    """Return what a string leaves of the output. A dark string still drops its knee voltage."""
    return higher(v_out - s.knee - s.resistance * current, 0.0)


@block
def warm_string(b: Leds, s: LedString, current: float, elapsed: float) -> None:
    """Heat from the charge that the string carried, at about `current`, in `elapsed` seconds."""
    power = s.charge / elapsed * (s.led_knee + b.led_resistance * current)
    s.temperature = warm(s.temperature, b.ambient + b.theta_led * power, elapsed, b.tau_led)
    b.max_t_led, s.charge = higher(b.max_t_led, s.temperature), 0.0


def led_knee(board: Board) -> float:
    """Work out the voltage below which one LED blocks.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The voltage at 25 °C, V.
    """
    drop = board["leds.dynamic_resistance"] * board["leds.rated_current"]
    return board["leds.forward_voltage"] - drop


def knee_limit(board: Board) -> StepLimit:
    """Check that the LEDs' resistance leaves room for a knee above 0 V.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The limit on the resistive share of the forward voltage.
    """
    problem = "at rated current it drops nearly all of leds.forward_voltage, or more"
    ratio = 1 - led_knee(board) / board["leds.forward_voltage"]
    return StepLimit("leds.dynamic_resistance", problem, ratio, 0.8, 1.0)


def string_voltage(board: Board, current: float, temperature: float = 25.0) -> float:
    """Work out the voltage of the string that needs the most.

    Args:
        board: The board, at nominal or with one unit's own values.
        current: The string's current, A.
        temperature: That of its LEDs, °C.

    Returns:
        The voltage, V.
    """
    led = led_knee(board) * max(board.each("leds.vf_scale"))
    led = max(led + board["leds.vf_tempco"] * (temperature - 25.0), 0.0)
    return board["leds.per_string"] * (led + board["leds.dynamic_resistance"] * current)


def string_fields(board: Board) -> dict[str, float | list[float]]:
    """Work out the strings' state at time 0.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The values of the fields of `Leds` and `LedString`, by name.
    """
    droop = board["leds.droop"] / board["leds.rated_current"]
    reference = board.reference_current / (1 + droop * board.reference_current)
    return {
        "per_string": board["leds.per_string"],
        "led_knee": [led_knee(board) * scale for scale in board.each("leds.vf_scale")],
        "led_resistance": board["leds.dynamic_resistance"],
        "vf_tempco": board["leds.vf_tempco"],
        "flux_tempco": board["leds.flux_tempco"],
        "led_flux": board["leds.efficacy"] / (reference * board.loads * board["leds.per_string"]),
        "droop": droop,
        "theta_led": board["leds.theta"],
        "tau_led": board["leds.tau"],
        "temperature": board["ambient"],
        "t_led": board["ambient"],
    }
