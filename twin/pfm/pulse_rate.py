"""The mean rate of the pulses at full light, for the design checks.

The datasheet's equations take every pulse to be like the last. That holds only while the ESR's drop
dominates the ripple on FB. With less ESR the pulses come in bursts at the minimum off time, and
their mean rate can be several times as high. So the rate is found by following a train of pulses.
"""

import math

from backlight_gym.twin.model.board import Board
from backlight_gym.twin.parts.boost_stage import OperatingPoint
from backlight_gym.twin.pfm import equations

#: Pulses that may pass before the pattern has settled, and pulses that are then counted.
_SETTLING, _COUNTED = 50, 400


def pulse_rate(board: Board, point: OperatingPoint) -> float:
    """Work out how often the gate turns on, with straight ramps and a constant load.

    Args:
        board: The board, at nominal or with one unit's own values.
        point: Its operating point at full light.

    Returns:
        The mean rate, Hz.
    """
    peak, t_off_min = equations.peak_current(board), equations.minimum_off_time(board)
    rise, fall = (v / board["parts.inductor"] for v in (point.across_on, point.across_off))
    i_load, t_empty = point.i_in * (1 - point.duty), peak / fall
    esr_time = board["parts.c_out_esr"] * board["parts.c_out"]
    # Voltages are written as charges on the capacitor, and count from FB's threshold.
    charge = elapsed = 0.0
    for pulse in range(_SETTLING + _COUNTED):
        # While the diode conducts, the output is height + slope · t − fall · t² / 2.
        height, slope = charge + esr_time * (peak - i_load), peak - i_load - esr_time * fall
        first = min(t_off_min, t_empty)
        t_off = t_off_min
        if height + (slope - fall * first / 2) * first > 0:
            t_off = (slope + math.sqrt(slope**2 + 2 * fall * height)) / fall
            if t_off > t_empty:
                t_off = (charge + peak * t_empty / 2) / i_load - esr_time
            t_off = max(t_off, t_off_min)
        t_diode = min(t_off, t_empty)
        t_on = fall * t_diode / rise
        charge += (peak - fall * t_diode / 2) * t_diode - i_load * (t_off + t_on)
        if pulse >= _SETTLING:
            elapsed += t_off + t_on
    return _COUNTED / elapsed
