"""The other simulators' work, each at its fastest fair setting. docs/speed.md gives the reasons."""

import math
import re
import subprocess

import gym_electric_motor
import pulsim
from gym_electric_motor.physical_systems.solvers import EulerSolver

from backlight_gym import Twin
from backlight_gym.lab.spice import netlist, start_up
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.measurements import Measurements
from benchmarks.speed.timing import Work

#: pulsim keeps every step, and is fastest on runs that are only just long enough to settle.
PULSIM_CYCLES = 3000
NGSPICE_TIME = 1e-3  # s
MOTOR_STEPS = 1000
AGREEMENT = 0.01


def _settled(board: Board) -> Measurements:
    twin = Twin(board)
    twin.set(enable=True, duty=1)
    twin.run(0.05)
    return twin.run(1e-3)


def pulsim_cycles(board: Board) -> Work:
    """Set pulsim to a board's power stage alone, into a resistor, at the twin's settled duty.

    Args:
        board: A fixed-frequency boost with an external switch.

    Returns:
        Work that counts switching cycles.

    Raises:
        RuntimeError: pulsim's output voltage or peak current is not the twin's.
    """
    m, off = _settled(board), 1e-8
    r_on = board["parts.r_switch"] + board["parts.r_sense"]
    stage = pulsim.CircuitBuilder()
    stage.add_voltage_source("supply", "in", "0", board["vin"])
    stage.add_resistor("dcr", "in", "coil", board["parts.inductor_dcr"])
    stage.add_inductor("inductor", "coil", "sw", board["parts.inductor"])
    stage.add_switch("switch", "sw", "0", 1 / r_on, off)
    # In continuous conduction a second switch does for the diode, and spares a search each cycle.
    stage.add_switch("diode", "sw", "anode", 1e4, off)
    stage.add_voltage_source("drop", "anode", "out", board["parts.diode_drop"])
    stage.add_resistor("esr", "out", "cap", board["parts.c_out_esr"])
    stage.add_capacitor("c_out", "cap", "0", board["parts.c_out"])
    stage.add_resistor("strings", "out", "0", m.v_out / m.i_strings.sum())
    gate, end = pulsim.NativePwm2Switch(1 / m.f_sw, m.switch_duty, 2), PULSIM_CYCLES / m.f_sw

    def simulate() -> pulsim.SimulationResult:
        return pulsim.simulate(
            stage, end, switch_fn=gate, engine="dsed", integrator="bdf2", h_bdf2=2e-6
        )

    result = simulate()
    ends = {"v_out": result.v("cap")[-1], "i_l_peak": max(result.i("inductor")[-10:])}
    for name, value in ends.items():
        if not math.isclose(value, m[name], rel_tol=AGREEMENT):
            raise RuntimeError(f"pulsim's {name} is {value:g}, and the twin's {m[name]:g}")

    def work() -> float:
        simulate()
        return PULSIM_CYCLES

    return work


def ngspice_cycles(board: Board) -> Work:
    """Set ngspice to the start-up of a board's exported netlist, with no waveform written.

    Args:
        board: The board.

    Returns:
        Work that counts switching cycles.
    """
    text, cycles = (
        netlist(board, start_up(board, NGSPICE_TIME)),
        _settled(board).f_sw * NGSPICE_TIME,
    )

    def work() -> float:
        command = ["ngspice", "-b", "-n"]
        done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
        # ngspice can give up halfway and still exit with 0.
        window = re.search(r"(?m)^v_out .* to=\s*(\S+)", done.stdout)
        if not window or not math.isclose(float(window[1]), NGSPICE_TIME, rel_tol=1e-3):
            raise RuntimeError(f"ngspice did not finish:\n{done.stderr[-500:]}")
        return float(cycles)

    return work


def motor_steps() -> Work:
    """Set up gym-electric-motor's simplest motor, with no wrapper, plot or limit.

    Returns:
        Work that counts environment steps.
    """
    env = gym_electric_motor.make(
        "Finite-CC-PermExDc-v0", ode_solver=EulerSolver(), visualization=(), constraints=()
    ).unwrapped
    env.reset(seed=0)

    def work() -> float:
        for step in range(MOTOR_STEPS):
            env.step(step % 2)
        return MOTOR_STEPS

    return work
