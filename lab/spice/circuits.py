"""For each topology: which templates make up a board, how its loads are wired, and its probes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from backlight_gym.lab.spice.syntax import continued, heading, number
from backlight_gym.twin.boost import equations as boost
from backlight_gym.twin.bridge import equations as bridge
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.parts.leds import string_voltage
from backlight_gym.twin.pfm import equations as pfm


@dataclass(frozen=True)
class Circuit:
    """The parts of one board's netlist that depend on neither its values nor its stimulus."""

    templates: list[str]
    wiring: list[str]  # the lines that depend on the number of strings or lamps
    probes: dict[str, str | list[str]]  # ngspice's vectors by signal; a list has one a load
    results: dict[str, str]  # `.meas` functions of the run's last part, by name
    first_light: str  # the condition that ends the start-up
    settling: float  # about how long a start-up takes to settle, s
    method: str  # of integration


_COMMON_PROBES = {
    "v_in": "v(in)",
    "i_in": "i(vstage)",
    "gate": "v(gate)",
    "f_sw": "v(f_sw)",
    "running": "v(running)",
}
_COMMON_RESULTS = {"i_in": "avg i(vstage)", "f_sw": "avg v(f_sw)", "switch_duty": "avg v(gate)"}


def _each(board: Board, pattern: str) -> list[str]:
    """Repeat a pattern for each string or lamp, with its number in the place of `#`."""
    return [pattern.replace("#", str(n + 1)) for n in range(board.loads)]


def _fold(function: str, terms: Iterable[str]) -> str:
    """Nest ngspice's two-argument min or max as a balanced tree, which it solves fastest."""
    terms = list(terms)
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return f"{function}({_fold(function, terms[:half])}, {_fold(function, terms[half:])})"


def _gate(kind: str, inputs: list[str], output: str) -> str:
    """Write a logic gate. A lone input is doubled, since XSPICE needs two or more."""
    pins = " ".join(inputs * 2 if len(inputs) == 1 else inputs)
    return continued(f"A{output} [{pins}] d_{output} {kind}")


def _led_circuit(
    board: Board,
    templates: list[str],
    wiring: list[str],
    probes: dict[str, str | list[str]],
    settling: float,
) -> Circuit:
    currents = _each(board, "i(vstring#)")
    return Circuit(
        ["input", "boost_stage", *templates],
        wiring,
        {**_COMMON_PROBES, "v_out": "v(out)", "i_l": "v(i_l)", "i_strings": currents, **probes},
        {
            "v_out": "avg v(out)",
            "v_out_ripple": "pp v(out)",
            **{f"i_string{n}": f"avg {current}" for n, current in enumerate(currents, 1)},
            "i_l_peak": "max v(i_l)",
            "i_l_valley": "min v(i_l)",
            **_COMMON_RESULTS,
        },
        f"{currents[0]}={number(0.9 * board.reference_current)}",
        settling,
        "gear",  # the trapezoidal rule rings on the open switching node
    )


def _charging_time(board: Board, i_peak: float) -> float:
    """Estimate the time to fill the output capacitor at half the peak current, s."""
    energy = board["parts.c_out"] * string_voltage(board, board.reference_current) ** 2 / 2
    return energy / (max(board["vin"], 1.0) * i_peak / 2)


def _boost(board: Board) -> Circuit:
    features, last = board.chip.features, board.loads - 1
    restores, channels = "auto_restore" in features, board.chip.channels
    may_restore = [
        f"d_may_restore{j // channels + 1}" if restores else "d_never" for j in range(board.loads)
    ]
    wiring = [*heading("Strings"), f".param chips = {boost.chips(board)}"]
    for j, scale in enumerate(board.each("leds.vf_scale")):
        n, mismatch = j + 1, (2 * j - last) / max(last, 1)
        wiring += [
            f"Vstring{n} out anode{n} 0",
            continued(
                f"Xstring{n} anode{n} led{n} open{n} shorted{n} marked{n} d_open{n} d_marked{n} "
                f"{may_restore[j]} string vf_scale={number(scale)} mismatch={mismatch:.6g}"
            ),
        ]
    lowest = _fold("min", _each(board, "v(active#)"))
    wiring += [
        "* The loop regulates the lowest pin that is not marked.",
        *_each(board, "Eactive# active# led# marked# 0 1k"),
        continued(f"Blowest lowest 0 V = {lowest}"),
        "* The boost stops when the first chip has marked all its strings.",
        _gate("and", _each(board, "d_marked#")[:channels], "all_marked"),
    ]
    templates = [
        "boost_external_switch" if boost.external_switch(board) else "boost_internal_switch",
        "boost",
        f"boost_{board.dimming}",
        "boost_turn_on",
        "boost_auto_restore" if restores else "boost_latched",
    ]
    probes: dict[str, str | list[str]] = {
        "v_comp": "v(comp)",
        "v_pins": _each(board, "v(led#)"),
        "marked": _each(board, "v(marked#)"),
    }
    if restores:
        for chip, first in enumerate(range(0, board.loads, channels), 1):
            opens = _each(board, "d_open#")[first : first + channels]
            wiring += [
                _gate("and", opens, f"all_open{chip}"),
                _gate("and", [f"~d_all_open{chip}", "d_awake"], f"may_restore{chip}"),
            ]
    if "fault_flag" in features:
        templates.append("boost_fault_flag")
        wiring.append(_gate("or", _each(board, "d_marked#"), "any_marked"))
        probes["fault_pin"] = "v(fault_pin)"
    settling = board["silicon.soft_start"] + 2 * _charging_time(board, boost.current_limit(board))
    return _led_circuit(board, templates, wiring, probes, settling)


def _pfm(board: Board) -> Circuit:
    (scale,) = board.each("leds.vf_scale")
    wiring = [
        *heading("The string"),
        f".param t_step = {number(float(f'{pfm.longest_step(board) / 20:.2g}'))}",
        "Vstring1 out anode 0",
        f"Xstring1 anode cathode open1 shorted1 leds vf_scale={number(scale)}",
    ]
    # The RC filter starts at many times FB's threshold, and is slower while the string is dark.
    filtering = 8 * pfm.filter_time_constant(board) if board.dimming == "rc" else 0.0
    settling = 2e-3 + _charging_time(board, pfm.peak_current(board)) + filtering
    probes: dict[str, str | list[str]] = {"v_cc": "v(vcc)", "v_fb": "v(fb)"}
    return _led_circuit(board, ["pfm", f"pfm_{board.dimming}"], wiring, probes, settling)


def _bridge(board: Board) -> Circuit:
    wiring = heading("Lamps, each with its own tank")
    for n, scale in enumerate(board.each("lamps.voltage_scale"), 1):
        wiring += [
            f"Xtank{n} left right hot{n} si{n} lit{n} shorted{n} tank",
            f"Xlamp{n} hot{n} li{n} open{n} shorted{n} lit{n} lamp voltage_scale={number(scale)}",
            f"Ecurrent{n} i_lamp{n} 0 li{n} 0 {{1/r_lamp_sense}}",
        ]
    pins = {
        "li": f"({' + '.join(_each(board, 'abs(v(li#))'))})/{board.loads}",
        "lv": f"lv_gain*{_fold('max', _each(board, 'v(hot#)'))}",
        "lv_size": f"lv_gain*{_fold('max', _each(board, 'abs(v(hot#))'))}",
        "si": _fold("max", _each(board, "v(si#)")),
        "si_size": _fold("max", _each(board, "abs(v(si#))")),
    }
    wiring.append("* LI sees the mean of the lamps, and LV and SI the highest.")
    wiring += [continued(f"B{pin} {pin} 0 V = {formula}") for pin, formula in pins.items()]
    wiring.append("Ev_lamp v_lamp_size 0 lv_size 0 {1/lv_gain}")
    modes = board.dimming.split("+")
    dbrt = "steady" if modes == ["analog"] else modes[-1]
    currents = _each(board, "v(i_lamp#)")
    sweep = board["parts.c_lcc"] / board["silicon.i_lcc"]
    return Circuit(
        ["input", "bridge", f"bridge_{dbrt}", *([] if "analog" in modes else ["bridge_full"])],
        wiring,
        {
            **_COMMON_PROBES,
            "v_lamps": _each(board, "v(hot#)"),
            "v_lamp_peak": "v(v_lamp_size)",
            "i_lamps": currents,
            "lit": _each(board, "v(lit#)"),
            "v_comp": "v(comp)",
            "v_li": "v(li)",
            "v_fault_timer": "v(ft)",
        },
        {
            **{f"i_lamp{n}": f"rms {current}" for n, current in enumerate(currents, 1)},
            "v_lamp_peak": "max v(v_lamp_size)",
            **_COMMON_RESULTS,
        },
        "v(lit1)=0.5",
        sweep + 5 * board["lamps.tau_ionisation"] + 100 / bridge.lamp_clock(board),
        "trap",  # Gear's method would damp the tank
    )


_CIRCUITS: dict[str, Callable[[Board], Circuit]] = {"boost": _boost, "pfm": _pfm, "bridge": _bridge}


def circuit(board: Board) -> Circuit:
    """Choose the templates, wiring and probes for a board.

    Args:
        board: A board of any topology.

    Returns:
        Its circuit.
    """
    return _CIRCUITS[board.chip.topology](board)
