"""The PFM boost's `Topology`, which joins its keys, equations and kernel."""

from backlight_gym.twin.engine.events import STRING_EVENTS
from backlight_gym.twin.model.measurements import COMMON_MEASURES, POWER_MEASURES, Measure
from backlight_gym.twin.model.topology import PWM_INPUTS, Topology
from backlight_gym.twin.parts.boost_stage import STAGE_EXTREMES, STAGE_FAULTS, STAGE_MEASURES
from backlight_gym.twin.parts.leds import LED_MEASURES
from backlight_gym.twin.pfm import design, equations, keys
from backlight_gym.twin.pfm.kernel import run_pfm
from backlight_gym.twin.pfm.power_up import power_up
from backlight_gym.twin.pfm.state import LAYOUT

PFM = Topology(
    keys=keys.KEYS,
    silicon=keys.SILICON,
    modes={"pwm": PWM_INPUTS, "rc": PWM_INPUTS, "adj": ("level",)},
    steady=("adj",),
    load="string",
    load_key="leds.strings",
    load_events=STRING_EVENTS,
    faults=STAGE_FAULTS,
    measures={
        **COMMON_MEASURES,
        **STAGE_MEASURES,
        **STAGE_EXTREMES,
        "v_cc": Measure("end", "v_cc"),
        **POWER_MEASURES,
        **LED_MEASURES,
    },
    extremes=tuple(STAGE_EXTREMES),
    layout=LAYOUT,
    kernel=run_pfm,
    power_up=power_up,
    shortest_step=equations.shortest_step,
    rated_current=equations.string_current,
    dimming=equations.dimming,
    output="v_out",
    design=design.design,
    step_limits=design.step_limits,
)
