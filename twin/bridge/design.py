"""Application Information: the design equations of the resonant bridge."""

import math

from backlight_gym.common.units import engineering
from backlight_gym.twin.bridge import equations, steady_state
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.design import Design, StepLimit
from backlight_gym.twin.parts.input_stage import supply_at_board
from backlight_gym.twin.parts.supervisor import supply_limit


def design(board: Board) -> Design:
    """Evaluate the datasheet's design equations.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The figures, and a warning for each way in which the design falls short.
    """
    d = Design()
    d.add("vin", supply_at_board(board), "V", "Supply")
    d.add("f_sw", equations.lamp_clock(board), "Hz", "Lamp clock")
    d.add("f_sweep_max", equations.highest_clock(board), "Hz", "Top of the sweep")
    d.add("f_resonance", equations.unloaded_resonance(board), "Hz", "Unloaded resonance")
    d.add("i_lamp", equations.lamp_current(board), "A", "Lamp current, rms, if it were a sine")
    d.add("c_comp", board["parts.c_comp"], "F", "Compensation capacitor")
    d.recommend(board, "vin", "vin")
    d.recommend(board, "f_sw", "parts.r_osc")
    d.recommend(board, "c_comp", "parts.c_comp")
    _protection(board, d)
    _strike(board, d)
    if d["vin"] > 0:
        _burning(board, d)
    reasons = (unseen_fault(board, fault) for fault in ("open_lamp", "short_lamp"))
    d.warnings += filter(None, reasons)
    if equations.has_bursts(board):
        rise, fall = equations.burst_times(board)
        d.add("f_dimming", 1 / (rise + fall), "Hz", "Burst rate")
        d.add("duty_min", rise / (rise + fall), "", "Least burst duty")
        d.add("t_burst_min", rise, "s", "Least burst")
        if fall >= board["lamps.t_out"]:
            d.warnings.append("parts.c_brs: the lamps will go out between the shortest bursts")
    return d


def _protection(board: Board, d: Design) -> None:
    v_open = equations.open_lamp_limit(board) / math.sqrt(2)
    d.add("v_open_lamp", v_open, "V", "Open-lamp voltage, rms")
    d.add("i_secondary_max", equations.secondary_limit(board), "A", "Secondary limit, peak")
    t_open_lamp, t_over_current = equations.timeouts(board)
    d.add("t_open_lamp", t_open_lamp, "s", "Open-lamp timeout")
    d.add("t_over_current", t_over_current, "s", "Over-current timeout")


def _strike(board: Board, d: Design) -> None:
    """Check that the lamp which needs the most gets its strike voltage, and for long enough."""
    scale = max(board.each("lamps.voltage_scale"))
    chill = min(board["ambient"] - 25, 0.0)
    strike = board["lamps.strike_voltage"] * scale * (1 + board["lamps.strike_tempco"] * chill)
    d.add("v_strike", strike, "V", "Strike voltage at ambient, rms")
    needed = f"below the {engineering(strike, 'V')} that it needs to strike"
    if strike > d["v_open_lamp"]:
        held = engineering(d["v_open_lamp"], "V")
        d.warnings.append(f"parts.c_lv_low: the open lamp is held at {held}, {needed}")
    elif strike > (most := steady_state.highest_open_voltage(board) / math.sqrt(2)):
        d.warnings.append(
            f"vin, parts.turns_ratio, parts.c_lcc: the open lamp gets at most "
            f"{engineering(most, 'V')}, {needed}"
        )
    elif (current := steady_state.open_current(board, math.sqrt(2) * strike)) > d[
        "i_secondary_max"
    ]:
        d.warnings.append(
            f"parts.r_secondary_sense: the open tank needs {engineering(current, 'A')} to strike "
            f"the lamp, but SI holds it at {engineering(d['i_secondary_max'], 'A')}"
        )
    elif board["lamps.t_strike"] >= d["t_open_lamp"]:
        d.warnings.append("parts.c_fault: the timer can run out before a lamp has time to strike")
    if d["f_sw"] > d["f_resonance"]:
        d.warnings.append("parts.r_osc: the clock is above the resonance, and sweeps away from it")


def _burning(board: Board, d: Design) -> None:
    """Check that healthy lamps get their current, and trip neither LV nor SI."""
    drive = steady_state.regulate(board)
    least = d.add("vin_min", d["vin"] * drive.shortfall, "V", "Least supply for that current")
    if d["vin"] < least:
        d.warnings.append(f"vin: below {engineering(least, 'V')}, the lamps will be dim")
    voltage, current = _highest(board, drive.duty, drive.conductances)
    d.add("i_secondary_peak", current, "A", "Secondary current of a healthy lamp, peak")
    if voltage > equations.open_lamp_limit(board):
        d.warnings.append("parts.c_lv_low, lamps.run_voltage: a healthy lamp will trip LV")
    if current > d["i_secondary_max"]:
        d.warnings.append(
            f"parts.r_secondary_sense: a healthy lamp's peak of {engineering(current, 'A')} will "
            f"trip SI, whose limit is {engineering(d['i_secondary_max'], 'A')}"
        )


def _highest(board: Board, duty: float, conductances: list[float]) -> steady_state.Peaks:
    """Return what LV and SI see: the highest crests among tanks with these lamps."""
    tanks = [steady_state.peaks(board, duty, lamp) for lamp in set(conductances)]
    return steady_state.Peaks(*map(max, zip(*tanks, strict=True)))


def unseen_fault(board: Board, fault: str) -> str | None:
    """Say why the chip would not latch off for a fault of one lamp, at full brightness.

    Args:
        board: The board, at nominal or with one unit's own values.
        fault: "open_lamp" or "short_lamp".

    Returns:
        The reason, which starts with the keys to change, or None if LV or SI trips, or there is
        no supply.
    """
    if supply_at_board(board) <= 0:
        return None
    lamp = steady_state.OPEN if fault == "open_lamp" else steady_state.SHORTED
    if board.loads > 1:
        drive = steady_state.regulate(board, dark=1)
        voltage, current = _highest(board, drive.duty, [lamp, *drive.conductances])
    else:  # LI sees nothing, so the pulse grows to its widest and the clock sweeps
        voltage, current = steady_state.peaks(board, board["silicon.max_duty"], lamp)
        if fault == "open_lamp":
            voltage = steady_state.highest_open_voltage(board)
    v_limit, i_limit = equations.open_lamp_limit(board), equations.secondary_limit(board)
    if voltage > v_limit or current > i_limit:
        return None
    key, among = ("vin", f"at {engineering(board['vin'], 'V')}")
    if board.loads > 1:
        key, among = "lamps.count", f"among {board.loads}"
    if fault == "open_lamp":
        keys, what, pin = f"{key}, parts.c_lv_low", "an open", "LV"
        peak, limit = engineering(voltage, "V"), engineering(v_limit, "V")
    else:
        keys, what, pin = f"{key}, parts.r_secondary_sense", "a shorted", "SI"
        peak, limit = engineering(current, "A"), engineering(i_limit, "A")
    return (
        f"{keys}: the chip cannot see {what} lamp {among}, and may never latch off; "
        f"the peak of {peak} stays under {pin}'s limit of {limit}"
    )


def step_limits(board: Board) -> list[StepLimit]:
    """Work out whether the circuit is slow enough for the kernel's step.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        One ratio for each part of the circuit that could be too fast.
    """
    period = 1 / equations.lamp_clock(board)
    current = max(equations.lamp_current(board), board["lamps.rated_current"])
    tau_lamp = board["parts.c_parallel"] * board["lamps.run_voltage"] / current
    reflected = board["parts.leakage"] / (board["parts.turns_ratio"] ** 2 * board.loads)
    resonance = equations.unloaded_resonance(board) * period
    dimmed = board["silicon.v_li_dim"] / board["silicon.v_li_full"]
    least = equations.lamp_current(board) * (dimmed if "analog" in board.dimming else 1.0)
    limits = [
        StepLimit(
            "parts.leakage, parts.c_parallel",
            f"the tank rings {resonance:.1f} times in a cycle",
            resonance,
            2.5,
            5.0,
        ),
        StepLimit(
            "parts.c_parallel, lamps.run_voltage",
            "the lamp empties its capacitance within a substep",
            period / tau_lamp,
            40.0,
            200.0,
        ),
        StepLimit(
            "parts.c_comp",
            "COMP moves by volts within a cycle",
            board["silicon.i_comp"] * period / board["parts.c_comp"],
            0.7,
            2.0,
        ),
        StepLimit(
            "parts.r_lamp_sense, lamps.rated_current",
            "the lamp current is too small for the lamp to hold its running voltage",
            equations.LEAST_IONISATION * board["lamps.rated_current"] / least,
            1.0,
            math.inf,
        ),
        supply_limit(board, period, reflected),
    ]
    if equations.has_bursts(board):
        stalled = board["silicon.v_brs_high"] / (board["silicon.i_brs"] * board["parts.r_brs"])
        frequency = 1 / sum(equations.burst_times(board))
        limits += [
            StepLimit("parts.r_brs", "the burst oscillator barely runs", stalled, 0.7, 1.0),
            StepLimit("parts.c_brs", "bursts come every few cycles", frequency * period, 0.1, 0.3),
        ]
    return limits
