"""The fixed-frequency boost's `Topology`, which joins its keys, equations and kernel."""

from backlight_gym.twin.boost import design, equations, keys
from backlight_gym.twin.boost.kernel import run_boost
from backlight_gym.twin.boost.power_up import power_up
from backlight_gym.twin.boost.state import LAYOUT
from backlight_gym.twin.engine.events import STRING_EVENTS
from backlight_gym.twin.model.measurements import COMMON_MEASURES, POWER_MEASURES, Measure
from backlight_gym.twin.model.topology import PWM_INPUTS, Topology
from backlight_gym.twin.parts.boost_stage import STAGE_EXTREMES, STAGE_FAULTS, STAGE_MEASURES
from backlight_gym.twin.parts.leds import LED_MEASURES

BOOST = Topology(
    keys=keys.KEYS,
    silicon=keys.SILICON,
    features=("external_switch", "internal_switch", "auto_restore", "fault_flag"),
    modes={"pwm": PWM_INPUTS, "dc": ("level",), "mixed": PWM_INPUTS},
    steady=(),
    load="string",
    load_key="leds.strings",
    load_events=STRING_EVENTS,
    faults=STAGE_FAULTS,
    measures={
        **COMMON_MEASURES,
        **STAGE_MEASURES,
        **STAGE_EXTREMES,
        "v_comp": Measure("mean", "v_comp"),
        **POWER_MEASURES,
        **LED_MEASURES,
    },
    span_fields=(
        "span_lit_time",
        "span_lit_dv",
        "span_lit_dv2",
        "span_charge",
        "span_fault_time",
        "span_energy",
        "span_cathode",
        "span_closed",
        "span_v_out",
    ),
    extremes=tuple(STAGE_EXTREMES),
    layout=LAYOUT,
    kernel=run_boost,
    power_up=power_up,
    shortest_step=lambda board: 1 / equations.switching_frequency(board),
    rated_current=equations.string_current,
    dimming=equations.dimming,
    output="v_out",
    design=design.design,
    step_limits=design.step_limits,
    caveat=design.caveat,
    one_of=(("external_switch", "internal_switch"),),
)
