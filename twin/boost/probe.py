"""A network analyser's probe: it adds a sine to the loop's reference, and reads the loop's error.

It is no part of the chip, and runs only in a batch that `lab/loop` has set to `probing`.
"""

from backlight_gym.twin.boost.sinks import lowest_pin
from backlight_gym.twin.boost.state import Boost
from backlight_gym.twin.engine.jit import block


@block
def probe_loop(b: Boost) -> None:
    """Set this cycle's reference, and correlate the error with the sine."""
    sine, cosine = b.probe_sine, b.probe_cosine
    b.v_regulation = b.probe_reference + sine
    error = b.v_regulation - lowest_pin(b)
    b.probe_error += error
    b.probe_error_squared += error * error
    b.probe_in_phase += error * sine
    b.probe_quadrature += error * cosine
    # Turning a phasor vectorises, where a call of `sin` would not.
    b.probe_sine = sine * b.probe_turn_cosine + cosine * b.probe_turn_sine
    b.probe_cosine = cosine * b.probe_turn_cosine - sine * b.probe_turn_sine
