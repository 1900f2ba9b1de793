"""The resonant bridge's `Topology`, which joins its keys, equations and kernel."""

from backlight_gym.twin.bridge import design, equations, keys
from backlight_gym.twin.bridge.kernel import run_bridge
from backlight_gym.twin.bridge.power_up import power_up
from backlight_gym.twin.bridge.state import LAYOUT
from backlight_gym.twin.engine.events import LAMP_EVENTS
from backlight_gym.twin.model.measurements import COMMON_MEASURES, POWER_MEASURES, Measure
from backlight_gym.twin.model.topology import PWM_INPUTS, Topology

BRIDGE = Topology(
    keys=keys.KEYS,
    silicon=keys.SILICON,
    modes={
        "pwm": PWM_INPUTS,
        "analog": ("analog",),
        "burst": ("level",),
        "analog+burst": ("level", "analog"),
        "analog+pwm": (*PWM_INPUTS, "analog"),
    },
    steady=("analog",),
    load="lamp",
    load_key="lamps.count",
    load_events=LAMP_EVENTS,
    faults=("open_lamp", "short_lamp"),
    measures={
        **COMMON_MEASURES,
        "i_lamps": Measure("rms", "i_squared"),
        "v_lamp_peak": Measure("max", "v_lamp_peak"),
        "i_secondary_peak": Measure("max", "i_secondary_peak"),
        "v_comp": Measure("mean", "v_comp"),
        "v_li": Measure("mean", "v_li"),
        "v_fault_timer": Measure("end", "v_fault_timer"),
        **POWER_MEASURES,
    },
    layout=LAYOUT,
    kernel=run_bridge,
    power_up=power_up,
    shortest_step=lambda board: 1 / equations.highest_clock(board),
    rated_current=equations.lamp_current,
    dimming=equations.dimming,
    output="v_lamp_peak",
    design=design.design,
    step_limits=design.step_limits,
)
