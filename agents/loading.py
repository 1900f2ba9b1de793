"""Loading a policy from its name or its path."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from backlight_gym import configs
from backlight_gym.agents.firmware.build import files_read
from backlight_gym.agents.firmware.mcu.microcontroller import Microcontroller
from backlight_gym.agents.firmware.mcu.source import source_files
from backlight_gym.agents.firmware.mcu.wiring import BINARIES, SKETCHES, SOURCES, read_wiring
from backlight_gym.agents.firmware.policy import Firmware
from backlight_gym.agents.firmware.settings import FIRMWARE_KEYWORDS, read_settings
from backlight_gym.agents.policies.catalogue import BASELINE_NAMES, baselines_of
from backlight_gym.agents.policies.learned import is_model, load_arrays, load_zip
from backlight_gym.agents.policies.policy import Policy, PolicyWarning
from backlight_gym.agents.policies.sb3 import zoo
from backlight_gym.agents.policies.sb3.normalization import VecNormalizeOption, statistics_file
from backlight_gym.agents.policies.scripted import Scripted
from backlight_gym.agents.training.runs import ARRAYS_FILE, POLICY_FILE, Run, facts_of
from backlight_gym.common.errors import unknown
from backlight_gym.common.files import Source, user_path
from backlight_gym.common.keywords import given, refuse_misspelt
from backlight_gym.envs.problem import ENVIRONMENT_KEYWORDS, Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.single import BacklightEnv
from backlight_gym.envs.tasks.designs import OwnBoards
from backlight_gym.envs.tasks.faults import OwnFaults
from backlight_gym.envs.tasks.targets import OwnTarget
from backlight_gym.envs.terms import RewardFunction

#: The trained networks that are shipped for each environment.
SHIPPED = ("ppo", "student")
NAMES = (*BASELINE_NAMES, *SHIPPED)


def load_policy(
    name_or_path: Source,
    env: Any,
    *,
    vec_normalize: VecNormalizeOption = None,
    board: OwnBoards | None = None,
    overrides: Mapping[str, Any] | None = None,
    task: Source | Mapping[str, Any] | None = None,
    observation: str | None = None,
    actions: str | None = None,
    control_period: float | str | None = None,
    duration: float | str | None = None,
    target: OwnTarget | None = None,
    faults: OwnFaults | None = None,
    reward: Mapping[str, Any] | RewardFunction | None = None,
    timer_clock: float | str | None = None,
    timer_bits: int | None = None,
    adc_bits: int | None = None,
    sources: Source | Sequence[Source] | None = None,
    include: Source | Sequence[Source] | None = None,
    cflags: str | Sequence[str] | None = None,
    timeout: float | str | None = None,
    print_limit: int | None = None,
    **_misspelt: Any,
) -> Policy:
    """Load a policy, as an object with Stable-Baselines3's `predict`.

    The environment's keywords, from `board` to `reward`, go with an id only.

    Args:
        name_or_path: A baseline's name, `ppo`, `student`, a training run's folder or its `.npz`, a
            Stable-Baselines3 `.zip`, `file.py:Class`, a `.c` file, or firmware's wiring file. The
            last four run code.
        env: The environment in which the policy will act, or its id.
        vec_normalize: For a `.zip`, the file of its `VecNormalize` statistics, or False for none.
            By default they are looked for beside it, unless `env` normalises its observations.
        board: In place of the task's: a name, a TOML file, a `Board`, a list of them or `f(rng)`.
        overrides: Values for that board by dotted key, such as `{"parts.r_iset": "60k"}`.
        task: A TOML file or a dictionary, which changes the environment's task.
        observation: `"sensors"` (the default), `"blind"` or `"privileged"`.
        actions: `"absolute"` (the default), `"residual"` or `"discrete"`.
        control_period: The length of a step, in seconds or as text such as `"2ms"`.
        duration: The length of an episode, likewise.
        target: The wanted light, as numbers, a CSV file or a function, in place of random targets.
        faults: A list of `Fault`, or a function that draws one, in place of random faults.
        reward: Weights for the task's costs, or a function from a step's `info` to its reward.
        timer_clock: For C firmware, the clock of its PWM timer, Hz. The default is 48 MHz.
        timer_bits: For C firmware, the width of that timer. The default is 16.
        adc_bits: For C firmware, the width of its ADC, or 0 for none. The default is the task's.
        sources: For C firmware, further C files to compile.
        include: For C firmware, further include folders.
        cflags: For C firmware, further flags for the compiler.
        timeout: For C firmware, the seconds after which a call counts as hung. The default is 1.
        print_limit: For C firmware, how many bytes of its output to show. The default is 20,000.

    Returns:
        The policy. It takes one observation or a batch, and acts in the environment's action mode.

    Raises:
        ValueError: If the policy cannot be found or read, or does not fit the environment.
        TypeError: If a keyword is unknown, or is given along with an environment object.
    """
    refuse_misspelt(load_policy, _misspelt)
    settings, keywords = given(locals(), FIRMWARE_KEYWORDS), given(locals(), ENVIRONMENT_KEYWORDS)
    check_settings(settings, [name_or_path])
    check_vec_normalize(vec_normalize, [name_or_path])
    if isinstance(env, str):
        keywords = with_needs_of(name_or_path, keywords)
        problem = Problem(ENVIRONMENTS[known_id(env)], **keywords)
        return policy_for(name_or_path, problem, settings=settings, vec_normalize=vec_normalize)
    if keywords:
        raise TypeError(f"{next(iter(keywords))!r} goes with an id; an environment has its own")
    if vec_normalize is None and _normalises(env):
        vec_normalize = False
    return policy_for(
        name_or_path, _problem_of(env), env, settings=settings, vec_normalize=vec_normalize
    )


def is_firmware(source: object) -> bool:
    """Tell whether a policy is firmware.

    Args:
        source: A policy's name or path, or a policy object.

    Returns:
        Whether it is the path of a `.c` file, or of a wiring file.
    """
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".c", ".toml")


def firmware_files(path: Path) -> list[Path]:
    """List all that decides what firmware does.

    Args:
        path: A `.c` file, or a wiring file.

    Returns:
        That file, and the binary or the sources with their headers.
    """
    if path.suffix.lower() == ".c":
        return files_read(path, read_settings(path, {}))
    wiring = read_wiring(path)
    return [path, *(wiring.firmware if wiring.is_binary else source_files(wiring))]


def check_settings(settings: Mapping[str, Any], sources: list[Any]) -> None:
    """Refuse firmware settings that no policy would use.

    Args:
        settings: The firmware settings that the caller gave.
        sources: The policies that the caller gave.

    Raises:
        ValueError: If there are settings, and none of the policies is firmware.
    """
    if settings and not any(map(is_firmware, sources)):
        raise ValueError(
            f"{next(iter(settings))} is for C firmware, and no policy is a .c file or a wiring file"
        )


def check_vec_normalize(vec_normalize: VecNormalizeOption, sources: list[Any]) -> None:
    """Refuse a file of statistics unless it is plain which policy it belongs to.

    Args:
        vec_normalize: The caller's option.
        sources: The policies that the caller gave.

    Raises:
        ValueError: If the option is no file, or not exactly one of the policies is a model.
    """
    if vec_normalize is None or vec_normalize is False:
        return
    if not isinstance(vec_normalize, str | os.PathLike):
        raise ValueError(f"vec_normalize must be a file or False, got {vec_normalize!r:.60}")
    models = sum(is_model(source) or _is_zip(source) for source in sources)
    if models != 1:
        raise ValueError(
            f"vec_normalize is for one Stable-Baselines3 model, and {models} of the policies are; "
            "the statistics of several go beside their files, as NAME_vecnormalize.pkl"
        )


def _is_zip(source: object) -> bool:
    named = isinstance(source, str | os.PathLike) and source not in NAMES
    return named and policy_file(str(source))[0].suffix.lower() == ".zip"


def _normalises(env: Any) -> bool:
    """Tell whether `VecNormalize` or Gymnasium's `NormalizeObservation` wraps an environment."""
    if hasattr(env, "has_wrapper_attr"):
        return bool(env.has_wrapper_attr("obs_rms"))
    return hasattr(env, "obs_rms")


def with_needs_of(source: object, keywords: dict[str, Any]) -> dict[str, Any]:
    """Add the observation level that a policy needs to an environment's keywords.

    Args:
        source: The policy's name or path. Only `oracle` needs a level other than the default.
        keywords: The environment's keywords. A level among them is kept.

    Returns:
        A new dictionary of keywords.
    """
    return ({"observation": "privileged"} if source == "oracle" else {}) | keywords


def _problem_of(env: Any) -> Problem:
    inner = getattr(env, "unwrapped", env)
    if isinstance(problem := getattr(inner, "problem", None), Problem):
        return problem
    try:  # a vector of single environments, Gymnasium's or Stable-Baselines3's
        problem = inner.get_attr("problem")[0]
    except AttributeError:
        problem = None
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a backlight environment or its id, got {env!r:.80}")
    return problem


def shipped_weights(benchmark: str, name: str = "ppo") -> Path:
    """Locate a shipped network of an environment.

    Args:
        benchmark: The name of the environment's task, such as `mp3397-recovery`.
        name: `ppo` or `student`.

    Returns:
        The path of its `.npz` file.
    """
    stem = benchmark if name == "ppo" else f"{benchmark}-{name}"
    return Path(configs.__file__).parent / "policies" / f"{stem}.npz"


def policy_file(source: Source) -> tuple[Path, str]:
    """Find the file that holds a policy.

    Args:
        source: A path, the folder of a run of `train` or of RL Zoo, or `file.py:Class`.

    Returns:
        The file, which may not exist, and the name of the class, which is empty if there is none.
    """
    script, colon, name = str(source).rpartition(".py:")
    path = user_path(f"{script}.py" if colon else source)
    if path.is_dir():
        files = [path / ARRAYS_FILE, path / POLICY_FILE]
        if zoo_settings := zoo.settings_folder(path):
            files.append(path / f"{zoo_settings.name}.zip")
        path = next((file for file in files if file.is_file()), files[-1])
    return path, name if colon else ""


def files_of(source: Source) -> list[Path]:
    """List the files that decide how a policy acts.

    Args:
        source: The policy's name or path.

    Returns:
        Its own file, and for a `.zip` any statistics and settings beside it. Only files that exist
        are listed, and none for a built-in name.
    """
    if source in NAMES:
        return []
    files: list[Path | None] = [path := policy_file(source)[0]]
    if _is_zip(source):
        files.append(statistics_file(path))
        if zoo_settings := zoo.settings_folder(path.parent):
            files += [zoo_settings / name for name in zoo.SETTINGS_FILES]
    return [file for file in files if file and file.is_file()]


def runs_code(source: str) -> bool:
    """Tell whether loading a policy could run code from its file.

    Args:
        source: The policy's name or path.

    Returns:
        False for the built-in names and for `.npz` files, and True for any other existing file.
    """
    if source in NAMES:
        return False
    path, name = policy_file(source)
    return bool(name) or (path.is_file() and path.suffix.lower() != ".npz")


def policy_for(
    source: Source,
    problem: Problem,
    env: Any = None,
    *,
    settings: Mapping[str, Any] | None = None,
    vec_normalize: VecNormalizeOption = None,
) -> Policy:
    """Load a policy for a `Problem`. This is `load_policy` once the environment is known.

    Args:
        source: The policy's name or path, as for `load_policy`.
        problem: The definition of the environment.
        env: The environment to hand to a user's class that asks for one. By default one is made.
        settings: The settings of C firmware.
        vec_normalize: For a `.zip`, the file of its `VecNormalize` statistics, or False for none.

    Returns:
        The policy.

    Raises:
        TypeError: If `source` is no name or path.
        ValueError: If the policy cannot be found or read, or does not fit the problem.
    """
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"a policy is given by name or path, got {source!r:.80}")
    try:
        return _load(source, problem, env, settings, vec_normalize)
    except ValueError as error:
        error.args = (str(error).replace("this policy", str(source)),)
        raise


def _load(
    source: Source,
    problem: Problem,
    env: Any,
    settings: Mapping[str, Any] | None,
    vec_normalize: VecNormalizeOption,
) -> Policy:
    if isinstance(source, str) and source in BASELINE_NAMES:
        return baselines_of(problem.benchmark)[source](problem)
    if isinstance(source, str) and source in SHIPPED:
        return load_arrays(shipped_weights(problem.benchmark, source), problem)
    path, name = policy_file(source)
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise ValueError(f"there is no policy file {path}")
        raise unknown("policy", source, NAMES)
    match path.suffix.lower():
        case ".py" if name:
            return Scripted(path, name, problem, lambda: env or BacklightEnv(problem))
        case ".py":
            raise ValueError(f"name the policy's class too, as in {path}:MyPolicy")
        case ".c":
            return Firmware(path, problem, settings)
        case ".toml":
            return Microcontroller(path, problem, settings)
        case suffix if suffix in (".h", *SKETCHES, *SOURCES, *BINARIES):
            raise ValueError(
                f"{path}: firmware is named by the .c file that defines blg_tick, or by a wiring "
                f'file: TOML with firmware = "{path.name}", and [pins] such as 9 = "dim"'
            )
        case ".npz":
            policy = load_arrays(path, problem)
        case _:
            policy = load_zip(path, problem, vec_normalize)
    if path.name in (ARRAYS_FILE, POLICY_FILE):
        _compare_with_run(path.parent, problem)
    return policy


def _compare_with_run(folder: Path, problem: Problem) -> None:
    """Warn if a run's board or task was another, since an option may have been forgotten."""
    try:
        differences = Run.load(folder).differences(facts_of(problem))
    except ValueError:  # a policy also works without its run's record
        return
    if keys := [key for _, key in differences if key not in ("summary", "board")]:
        warnings.warn(
            f"{folder} was trained on another board or task, which differs in "
            f"{', '.join(keys[:3])}{' and more' * (len(keys) > 3)}; unless that is meant, repeat "
            "the run's environment, --board, --set and --task",
            PolicyWarning,
            stacklevel=5,
        )
