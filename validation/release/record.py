"""Record what the package computes, as named arrays: `python -m validation.release.record FILE`.

This module runs on the release as well as on the present code, so it uses only released names,
under their released import paths.
"""

import itertools
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

import backlight_gym as blg
from backlight_gym.configs.files import shipped  # type: ignore[import-not-found]
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.lab.spice import Stimulus, netlist
from validation.release.compare import save

#: Each pair of observation level and action mode.
MODES = [
    {"observation": level, "actions": mode}
    for level in ("sensors", "blind", "privileged")
    for mode in ("absolute", "residual", "discrete")
]
_AUTORESETS = ("NextStep", "SameStep", "Disabled")
_NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?")


def _faults_of(board: Any) -> list[dict[str, Any]]:
    """One fault of each kind that the board can have, as keywords for `inject`."""
    places = {
        "open_string": {"string": board.loads},
        "short_leds": {"string": 1, "leds": 3},
        "open_lamp": {"lamp": 1},
        "short_lamp": {"lamp": board.loads},
    }
    return [{"fault": kind, **places.get(kind, {})} for kind in board.topology.faults]


def _drive(board: Any, share: float) -> dict[str, float]:
    pin = board.dimming_pin
    return {pin.pin: pin.dark + share * (pin.full - pin.dark)}


def _twin(name: str) -> dict[str, Any]:
    """A board alone and three samples in a batch, through dimming, a sag and every fault."""
    board, found = blg.load_board(name), dict[str, Any]()
    batch = blg.TwinBatch([board.sample(seed) for seed in range(3)])
    twins: dict[str, Any] = {"alone": blg.Twin(board), "batch": batch}
    for label, twin in twins.items():
        signals = list(twin.run(0))
        twin.set(enable=True, **_drive(board, 1))
        spans = [twin.run(0.03)]
        twin.set(**_drive(board, 0.3), vin=0.8 * board["vin"], ambient=60)
        spans += [twin.run(0.0123), twin.run(0.011)]
        twin.set(**_drive(board, 1))
        traces = {}
        for fault in _faults_of(board):
            twin.inject(**fault)
            traces[fault["fault"]] = twin.run(3e-4, trace=signals).trace
            spans.append(twin.run(0.02))
            twin.clear(fault["fault"])
            twin.set(enable=False)
            spans.append(twin.run(0.002))
            twin.set(enable=True)
            spans.append(twin.run(0.015))
        found[label] = {
            "measured": _stacked(spans),
            "trace": traces,
            "events": list(twin.events),
            "cycle": twin.cycle,
        }
    return found


def _stacked(rows: list[Any]) -> dict[str, NDArray[Any]]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _episodes(env_id: str) -> dict[str, Any]:
    env: Any = gymnasium.make(env_id).unwrapped
    found = {}
    for seed in range(4):
        env.reset(seed=seed)
        drawn = {x: getattr(env.episode, x) for x in ("pwm_phase", "target", "faults")}
        noise = str(env.episode.noise_seed)  # too long for a float
        found[f"seed {seed}"] = drawn | {"board": env.episode.board.values, "noise_seed": noise}
    return found


def _player(policy: str, env: Any) -> Callable[[Any, Any], Any]:
    """A function from an observation, and whether it is an episode's first, to an action."""
    if policy == "random":
        rng, space = np.random.default_rng(0), env.action_space
        if np.issubdtype(space.dtype, np.integer):
            count = getattr(env, "single_action_space", space).n
            draws = (rng.integers(count, size=space.shape) for _ in itertools.count())
        else:  # leaning upwards, so that the chip is mostly enabled
            draws = (rng.uniform(-1.1, 1.1, space.shape) + 0.6 for _ in itertools.count())
        held = (action for action in draws for _ in range(rng.integers(1, 9)))
        return lambda observation, first: next(held)
    loaded, state = blg.load_policy(policy, env), None

    def act(observation: Any, first: Any) -> Any:
        nonlocal state
        action, state = loaded.predict(observation, state, first)
        return action

    return act


def _single(env_id: str, policy: str, **keywords: Any) -> dict[str, Any]:
    env: Any = gymnasium.make(env_id, **keywords)
    act, rows, ended = _player(policy, env), list[dict[str, Any]](), False
    observation = first = env.reset(seed=11)[0]
    while not ended:
        action = act(observation, not rows)
        observation, reward, _, ended, info = env.step(action)
        rows.append({"action": action, "observation": observation, "reward": reward, **info})
    return {"first": first, "steps": _stacked(rows), "events": env.unwrapped.events}


def _vector(env_id: str, policy: str, autoreset: str, laps: float, **keywords: Any) -> Any:
    env: Any = gymnasium.make_vec(env_id, 4, autoreset_mode=autoreset, **keywords)
    act, rows = _player(policy, env), []
    observation, first, ended = env.reset(seed=20)[0], np.ones(4, bool), np.zeros(4, bool)
    facts = []
    for _ in range(round(laps * env.max_episode_steps)):
        waited = ended & (autoreset == "NextStep")
        action = act(observation, first)
        observation, reward, _, ended, info = env.step(action)
        last = np.stack(info["final_obs"]) if "final_obs" in info else observation
        if not waited.any():  # the boards end together, and the step that resets them has no facts
            facts.append({k: x for k, x in info.get("final_info", info).items() if k[0] != "_"})
        if autoreset == "Disabled" and ended.any():
            observation = env.reset(options={"reset_mask": ended})[0]
        first = waited if autoreset == "NextStep" else ended
        seen = {"observation": observation, "before reset": last}
        rows.append({"action": action, **seen, "reward": reward, "truncated": ended})
    return {"steps": _stacked(rows), "info": _stacked(facts)}


def _rollouts(n: int, env_id: str) -> Iterator[tuple[str, Callable[[], Any]]]:
    """The modes rotate with the environment's number `n`, so that each is met several times."""
    board = blg.load_board(ENVIRONMENTS[env_id].split("-")[0])
    faults = [
        blg.Fault(start=0.05 + 0.06 * k, end=0.14 + 0.06 * k, **fault)
        for k, fault in enumerate(_faults_of(board)[:2])
    ]
    short = {"duration": 0.3, "faults": faults}
    modes = MODES[n % 9], MODES[(n + 4) % 9]
    yield "single pi", partial(_single, env_id, "pi", **MODES[n % 3])
    yield "single random", partial(_single, env_id, "random", **short, **modes[0])
    yield "vector pi", partial(_vector, env_id, "pi", _AUTORESETS[n // 3 % 3], 1.1)
    autoreset = _AUTORESETS[(n + n // 3) % 3]
    yield "vector random", partial(_vector, env_id, "random", autoreset, 2.5, **short, **modes[1])


def _evaluation(env_id: str) -> Any:
    policies = ["open-loop", "watchdog", "pi", "oracle", "ppo"]
    return blg.evaluate(env_id, policies, episodes=3).scores


def _scenarios(*sources: Any, **options: Any) -> dict[str, Any]:
    loaded = blg.load_scenarios(*sources, **options)
    return {scenario.name: blg.run_scenario(scenario).to_json() for scenario in loaded}


def _recovery(board: str, policy: str) -> dict[str, Any]:
    """A scenario with a policy in its loop."""
    fault = _faults_of(blg.load_board(board))[1]
    return {
        "board": board,
        "duration": 0.6,
        "policy": policy,
        "at": [
            {"time": 0, "set": {"target": 0.7}},
            {"time": 0.1, "inject": fault},
            {"time": 0.17, "clear": {"fault": fault["fault"]}},
            {"time": 0.3021, "set": {"target": 0.3}},
        ],
        "expect": [
            {"signal": "light_seen", "during": [0.05, 0.1], "min": 0.6, "max": 0.8},
            {"signal": "light_seen", "during": [0.5, 0.6], "min": 0.25, "max": 0.35},
        ],
    }


def _replay(board: str, cold: bool) -> dict[str, Any]:
    """1 kHz PWM whose duty falls, with a gap in EN and a sag of the supply."""
    n = np.arange(12_000)
    pwm, enable = n % 200 < 160 - n // 80, (n < 5000) | (n > 5600)
    supply = blg.load_board(board)["vin"] * np.where(n < 9000, 1, 0.8)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.csv")
        table = np.column_stack([5 * n, 3.3 * pwm, 3.3 * enable, supply])
        np.savetxt(path, table, "%g", ",", header="Time (us),PWM,EN,VIN", comments="")
        result = blg.replay(board, path, "PWM", enable="EN", vin="VIN", cold=cold)
    return result.to_dict() | {"capture": "", "trace": result.trace}


def _sweep(scenario: Any, **options: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        result = blg.sweep(scenario, folder, plots=False, **options)
        arrays = {x: getattr(result, x) for x in ("values", "holds", "actual", "worst_boards")}
        return arrays | {"summary": result.to_json()}


def _netlists(name: str) -> dict[str, Any]:
    """The circuits without their comments, and with the numbers apart from the words."""
    board = blg.load_board(name)
    stimulus = Stimulus("5ms").set(0, enable=True, **_drive(board, 1))
    stimulus = stimulus.set("1ms", **_drive(board, 0.4)).set("1.5ms", vin=0.8 * board["vin"])
    for k, fault in enumerate(_faults_of(board)):
        stimulus = stimulus.inject((4 + k) * 5e-4, **fault).clear((5 + k) * 5e-4, fault["fault"])
    found = {}
    for label, text in (("start-up", netlist(board)), ("faults", netlist(board, stimulus))):
        circuit = "\n".join(line for line in text.splitlines()[1:] if not line.startswith("*"))
        numbers = np.array(_NUMBER.findall(circuit), float)
        found[label] = {"words": np.array(_NUMBER.sub("#", circuit).split()), "numbers": numbers}
    return found


def _cases() -> Iterator[tuple[str, Callable[[], Any]]]:
    for name in shipped("board"):
        yield f"twin/{name}", partial(_twin, name)
        yield f"netlist/{name}", partial(_netlists, name)
    for env_id, task in ENVIRONMENTS.items():
        yield f"episodes/{task}", partial(_episodes, env_id)
    # A fixed order, in which an environment that is added later takes no other's place.
    chips = ("MP3397", "MP3387A", "MPQ3387L", "IS31LT3948", "MP1048")
    for n, (chip, task) in enumerate(itertools.product(chips, ("Tracking", "Recovery", "Comfort"))):
        env_id = f"Backlight/{chip}-{task}-v0"
        for label, case in _rollouts(n, env_id):
            yield f"rollout/{ENVIRONMENTS[env_id]} {label}", case
        if chip == "MP3397":
            yield f"evaluation/{ENVIRONMENTS[env_id]}", partial(_evaluation, env_id)
    yield "scenario/field", partial(_scenarios, "field")
    for name in map(str.lower, chips):
        yield f"scenario/standard {name}", partial(_scenarios, "standard", board=name)
        yield f"scenario/pi {name}", partial(_scenarios, _recovery(name, "pi"))
        for cold in (False, True):
            yield f"replay/{name} {'cold' if cold else 'running'}", partial(_replay, name, cold)
    yield "scenario/ppo mp3397", partial(_scenarios, _recovery("mp3397", "ppo"))
    yield "sweep/samples", partial(_sweep, "brief-short-latches", samples=24, seed=3)
    yield "sweep/grid", partial(_sweep, "flash-then-dark", corners=True, grid={"vin": [9, 15]})
    yield "sweep/pi", partial(_sweep, _recovery("mp3397", "pi"), samples=6)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Nested results as arrays, each named by its path."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _flattened(f"{name}/{key}", part)
    elif isinstance(value, list | tuple) and not all(isinstance(x, int | float) for x in value):
        yield f"{name}/length", np.array(len(value))
        for n, part in enumerate(value):
            yield from _flattened(f"{name}/{n}", part)
    else:
        yield name, np.array("None" if value is None else value)


def record(only: tuple[str, ...] = ()) -> dict[str, NDArray[Any]]:
    """Run every case on the package that Python imports.

    Args:
        only: Beginnings of case names, such as `twin` or `rollout/mp1048`. Empty means all.

    Returns:
        Each result by its path, which starts with the kind of case and the case's name.
    """
    found: dict[str, NDArray[Any]] = {}
    with warnings.catch_warnings(action="ignore", category=blg.BoardWarning):
        for name, case in _cases():
            if name.startswith(only or ""):
                found.update(_flattened(name, case()))
    return found


if __name__ == "__main__":
    save(record(tuple(sys.argv[2:])), Path(sys.argv[1]))
