"""A trained policy as C99 that needs no heap and no library."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.firmware.build import C_FOLDER, HEADER
from backlight_gym.agents.firmware.c_text import STAMP, comment, comment_text, wrapped, write_header
from backlight_gym.agents.firmware.constants import (
    constants,
    entries,
    reads_sensors,
    recurrent_constants,
)
from backlight_gym.agents.firmware.settings import FIRMWARE_KEYWORDS, Settings
from backlight_gym.agents.firmware.timer import Timer
from backlight_gym.agents.loading import is_firmware, policy_for, with_needs_of
from backlight_gym.agents.policies.learned import Learned
from backlight_gym.agents.policies.network import Network
from backlight_gym.agents.policies.recurrent import RecurrentNetwork
from backlight_gym.common.exports import check_replaceable, with_checksum, write_export
from backlight_gym.common.files import Source
from backlight_gym.common.guard import guarded
from backlight_gym.common.keywords import given, refuse_misspelt
from backlight_gym.common.units import engineering
from backlight_gym.common.writing import plan_outputs
from backlight_gym.envs.problem import ENVIRONMENT_KEYWORDS, Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.tasks.faults import OwnFaults
from backlight_gym.envs.tasks.targets import OwnTarget
from backlight_gym.envs.terms import RewardFunction
from backlight_gym.twin.model.board import Board

SOURCE = "policy.c"
_FRACTION = 20  # bits of a fixed-point number
_LARGEST = 2.0 ** (31 - _FRACTION) - 1

_FLOAT = "typedef float real;\n#define R(x) ((real)(x))\n"
_FIXED = f"""\
/* R turns a constant into fixed point while compiling. */
typedef int32_t real;
#define FRACTION {_FRACTION}
#define R(x) ((real)((x) * {2**_FRACTION}.0 + ((x) < 0 ? -0.5 : 0.5)))
"""
_LAYER = """\
/* Each output's weights are integers over 2 to the power of its shift. {order}. */
typedef struct {{
    uint32_t inputs, outputs;
    {weights}
    const uint8_t *shifts;
    const real *biases;
}} layer;
"""
_FLOAT_LAYER = _LAYER.format(
    order="They lie together", weights="const int16_t *weights;\n    const uint8_t *low_bytes;"
)
_FIXED_LAYER = _LAYER.format(order="Four outputs alternate", weights="const uint16_t *weights;")
#: A layer's arrays by name, each with its type in C.
_Arrays = dict[str, tuple[str, NDArray[Any]]]
_Layers = Sequence[tuple[NDArray[Any], NDArray[Any]]]


@dataclass(frozen=True)
class Export:
    """What `export_c` wrote.

    Attributes:
        source: The path of `policy.c`.
        header: The path of `backlight_gym.h`.
        parameters: The number of weights and biases.
        table_bytes: The flash that they and the board's dimming curves take.
    """

    source: Path
    header: Path
    parameters: int
    table_bytes: int


@guarded()
def export_c(
    policy: Source,
    env_id: str,
    out: Source,
    *,
    fixed_point: bool = False,
    timer_clock: float | str | None = None,
    timer_bits: int | None = None,
    adc_bits: int | None = None,
    board: Source | Board | None = None,
    overrides: Mapping[str, Any] | None = None,
    task: Source | Mapping[str, Any] | None = None,
    observation: str | None = None,
    actions: str | None = None,
    control_period: float | str | None = None,
    duration: float | str | None = None,
    target: OwnTarget | None = None,
    faults: OwnFaults | None = None,
    reward: Mapping[str, Any] | RewardFunction | None = None,
    **_misspelt: Any,
) -> Export:
    """Write a trained policy as `policy.c`, along with its header.

    The C works with any timer and ADC. Those that are given here are noted in the file, so that
    the twin runs it with the same hardware. Give the environment's keywords as in training.

    Args:
        policy: `ppo`, `student`, a training run's folder, an `.npz` or a Stable-Baselines3 `.zip`.
        env_id: The environment's id, such as `Backlight/MP3397-Recovery-v0`.
        out: The folder to write into.
        fixed_point: Whether to compute with 32-bit integers instead of floats.
        timer_clock: The clock of the PWM timer, Hz.
        timer_bits: The width of that timer.
        adc_bits: The width of the ADC.
        board: A shipped board's name, a TOML file or a `Board`, in place of the task's board.
        overrides: Values for that board by dotted key, such as `{"parts.r_iset": "60k"}`.
        task: A TOML file or a dictionary, which changes the environment's task.
        observation: `"sensors"` (the default), `"blind"` or `"privileged"`.
        actions: `"absolute"` (the default), `"residual"` or `"discrete"`.
        control_period: The length of a step, in seconds or as text such as `"2ms"`.
        duration: The length of an episode, likewise.
        target: The wanted light, as numbers, a CSV file or a function, in place of random targets.
        faults: A list of `Fault`, or a function that draws one, in place of random faults.
        reward: Weights for the task's costs, or a function from a step's `info` to its reward.

    Returns:
        The paths of the two files, and the size of the network.

    Raises:
        ValueError: If the C could not reproduce the policy, or would replace an input or a file
            that was written or edited by hand.
    """
    refuse_misspelt(export_c, _misspelt)
    keywords, hardware = given(locals(), ENVIRONMENT_KEYWORDS), given(locals(), FIRMWARE_KEYWORDS)
    env_id, source = known_id(env_id), Path(out) / SOURCE
    plan_outputs(source, source.with_name(HEADER))
    problem = Problem(ENVIRONMENTS[env_id], **with_needs_of(policy, keywords))
    learned = None if is_firmware(policy) else policy_for(policy, problem)
    if not isinstance(learned, Learned):
        raise ValueError(f"{policy} is no trained network; export ppo, student or a run")
    student = learned.network if isinstance(learned.network, RecurrentNetwork) else None
    network = student.head if student else learned.arrays()
    for name in network.record["observations"]:
        if name not in entries():
            raise ValueError(f"{policy} reads {name!r}, which firmware cannot know")
    check_replaceable(source)
    notes = _notes(problem, network, hardware)

    title = f"The policy {Path(policy).name}, for {env_id} on the board {problem.board.name}."
    text = _heading(title, problem, notes) + _program(problem, network, student, fixed_point)
    layers = (*network.layers, *_cell(student))
    weights, biases = (sum(layer[n].size for layer in layers) for n in (0, 1))
    curves = sum(table.size for table in _curves(problem).values())
    size = weights * (2 if fixed_point else 3) + 5 * biases + 4 * curves
    header = write_header(out)  # first, so that its refusal leaves both files as they were
    return Export(write_export(source, with_checksum(text)), header, weights + biases, size)


def _notes(problem: Problem, network: Network, hardware: dict[str, Any]) -> dict[str, Any]:
    """The settings with which the twin is to run the export."""
    notes = {"chip": problem.board.chip.name, "control_period": problem.period}
    if not reads_sensors(network):
        notes["adc_bits"] = 0
    elif hardware.get("adc_bits") == 0:
        raise ValueError("adc_bits: the policy reads sensors, and needs an ADC")
    if problem.dimmer.tunable:  # 16 bits over the whole range leave few counts at its fast end
        notes["timer_bits"] = 32
    settings = Settings.read(notes | hardware, "")
    slowest, fastest = problem.dimmer.band
    Timer.reaching(settings.timer_clock, settings.timer_bits, slowest, fastest)
    return {key: getattr(settings, key) for key in notes | hardware}


def _heading(title: str, problem: Problem, notes: dict[str, Any]) -> str:
    slowest = engineering(problem.dimmer.band[0], "Hz")
    use = (
        "Call blg_init once; it reads timer_hz and adc_max. Then call blg_tick every "
        f"{engineering(problem.period, 's')}, and copy its outputs to the timer and the EN pin. "
        f"The timer must hold a period of {slowest}. The header gives the readings' scales. Here "
        f"the nominal supply is {engineering(problem.board['vin'], 'V')}, and the nominal output "
        f"{engineering(problem.dimmer.full_output, 'V')}."
    )
    settings = "".join(
        f"/* backlight-gym: {key} = {comment_text(str(value))} */\n" for key, value in notes.items()
    )
    return f'{comment(title, use, STAMP)}{settings}\n#include "{HEADER}"\n\n'


def _cell(student: RecurrentNetwork | None) -> _Layers:
    """Give a student's GRU as two layers: that of the observation, and that of the state."""
    if not student:
        return ()
    return (student.input_weights, student.bias), (student.state_weights, 0 * student.bias)


def _program(
    problem: Problem, network: Network, student: RecurrentNetwork | None, fixed_point: bool
) -> str:
    groups, cell = constants(problem, network), _cell(student)
    if student:
        groups["Its memory"] = recurrent_constants(student)
    biases = np.hstack([bias for _, bias in (*network.layers, *cell)])
    groups["The network"]["LARGEST_BIAS"] = float(np.abs(biases).max())
    reals = [x for group in groups.values() for x in group.values() if isinstance(x, float)]
    arrays = [x.ravel() for layer in (*network.layers, *cell) for x in layer]
    largest = np.abs(np.hstack([reals, *arrays])).max()
    if not largest < _LARGEST:
        raise ValueError(f"the policy holds the number {largest:g}, and {_LARGEST:g} is the limit")

    parts = [_FIXED if fixed_point else _FLOAT]
    for heading, group in groups.items():
        lines = (f"#define {key} {_literal(x)}\n" for key, x in group.items())
        parts.append(f"/* {heading}. */\n{''.join(lines)}")
    names = dict.fromkeys([*network.record["observations"], *entries()])
    listed = wrapped([*(f"SEEN_{name.upper()}" for name in names), "ENTRIES"])
    parts.append(f"/* The network reads the first OBSERVATIONS. */\nenum {{\n{listed}\n}};\n")
    parts.append("/* The nominal board's dimming curves, measured on the twin. */")
    parts += [_array("real", name, table) for name, table in _curves(problem).items()]
    parts.append(_FIXED_LAYER if fixed_point else _FLOAT_LAYER)
    parts += _layers("layers", network.layers, fixed_point)
    parts += _layers("cell", cell, fixed_point) if student else []
    policy = "recurrent" if student else "memoryless"
    pieces = ("fixed" if fixed_point else "float", "maths", "features", policy, "control")
    return "\n".join(parts + [(C_FOLDER / f"{name}.inc").read_text("utf-8") for name in pieces])


def _curves(problem: Problem) -> dict[str, NDArray[Any]]:
    names = ("drives", "lights", "seconds", "second_gains")
    return {name: getattr(problem.dimmer, name) for name in names}


def _layers(title: str, layers: _Layers, fixed_point: bool) -> list[str]:
    parts, rows = [], []
    for n, (weights, biases) in enumerate(layers):
        arrays = (_fixed_weights if fixed_point else _float_weights)(weights)
        arrays["biases"] = "real", biases
        names = [f"{title}_{n}_{name}" for name in arrays]
        parts += [
            _array(kind, x, values)
            for x, (kind, values) in zip(names, arrays.values(), strict=True)
        ]
        rows.append(f"    {{{', '.join(map(str, [*weights.shape, *names]))}}},\n")
    return [*parts, f"static const layer {title}[] = {{\n{''.join(rows)}}};\n"]


def _shifts(sizes: NDArray[Any]) -> NDArray[np.int64]:
    """Find the power of two that brings each size as near to 16 bits as it can come."""
    return np.array(np.floor(np.log2(32766 / sizes.clip(2**-15))), np.int64)


def _float_weights(weights: NDArray[Any]) -> _Arrays:
    shifts = _shifts(np.abs(weights).max(axis=0))
    high, low = np.divmod(np.rint((weights * 2.0**shifts).T * 256).astype(np.int64), 256)
    return {
        "weights": ("int16_t", high),
        "low_bytes": ("uint8_t", low),
        "shifts": ("uint8_t", shifts),
    }


def _fixed_weights(weights: NDArray[Any]) -> _Arrays:
    """Lay weights out as `sum_four` in c/fixed.inc reads them, each output's under 2^16 long."""
    lengths = np.linalg.norm(weights, axis=0) * 1.01  # with room for their rounding
    shifts = _shifts(np.maximum(np.abs(weights).max(axis=0), lengths / 2))
    inputs, outputs = weights.shape
    padded = np.pad(np.rint(weights * 2.0**shifts), [(0, 0), (0, -outputs % 4)])
    fours = padded.reshape(inputs, -1, 4).swapaxes(0, 1).astype(np.int64) + 2**15
    return {"weights": ("uint16_t", fours), "shifts": ("uint8_t", shifts)}


def _array(kind: str, name: str, values: NDArray[Any]) -> str:
    items = wrapped(map(_literal, values.ravel().tolist()))
    return f"static const {kind} {name}[{values.size}] = {{\n{items}\n}};\n"


def _literal(x: float) -> str:
    return str(x) if isinstance(x, int) else f"R({x:.9g})"
