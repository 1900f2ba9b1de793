"""Training a policy, in a folder from which it can resume."""

import json
import shutil
import threading
import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backlight_gym.agents.policies.learned import training_record
from backlight_gym.agents.policies.sb3.arrays import network_of
from backlight_gym.agents.policies.sb3.models import RECORD, load_model
from backlight_gym.agents.seeds import MOST_TRAINING_ENVS, first_training_seed
from backlight_gym.agents.training import runs
from backlight_gym.agents.training.algorithms import (
    Recipe,
    as_callbacks,
    build_model,
    changes_on_resuming,
    fit_optimiser,
    read_algorithm,
    save_recipe,
    shift_enable,
)
from backlight_gym.agents.training.distil.course import Course
from backlight_gym.agents.training.limits import MOST_STEPS, checked_sizes
from backlight_gym.common.checks import whole_number
from backlight_gym.common.files import Source
from backlight_gym.common.interrupts import deferred_interrupt
from backlight_gym.common.keywords import given, refuse_misspelt
from backlight_gym.common.progress import Progress
from backlight_gym.common.writing import written_whole
from backlight_gym.configs.readers.toml_files import lowered, portable
from backlight_gym.envs.factories import make_sb3_env, require_sb3
from backlight_gym.envs.problem import ENVIRONMENT_KEYWORDS, Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.tasks.faults import OwnFaults
from backlight_gym.envs.tasks.targets import OwnTarget
from backlight_gym.envs.terms import RewardFunction

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import VecEnv

_CHECKPOINTS = 10  # in a run


def train(
    env_id: str,
    out: Source,
    *,
    algorithm: Source | Mapping[str, Any] | None = None,
    steps: int | None = None,
    envs: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    threads: int = 1,
    progress: Progress | None = None,
    callbacks: Any = None,
    board: Source | Sequence[Source] | None = None,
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
) -> Path:
    """Train a policy, in a folder from which the run can resume.

    Ctrl-C saves a checkpoint before it raises. The run records the environment's keywords as JSON,
    so they cannot be functions or other objects.

    Args:
        env_id: The environment's id, such as `Backlight/MP3397-Recovery-v0`.
        out: The run's folder.
        algorithm: The recipe: `ppo` (the default), `distil`, `ppo-v1`, `ppo-long`, `sac`, `dqn`, a
            TOML file, or a dictionary like one. All but `distil` use Stable-Baselines3.
        steps: The environment steps in all, in place of the recipe's.
        envs: How many boards run side by side, in place of the recipe's.
        seed: The run's seed. The default is 0.
        resume: Whether to go on from the newest checkpoint in `out`. What is not given again stays
            as it was. Only the steps may change, through `steps` or the recipe.
        threads: How many threads simulate the boards. The result does not depend on it.
        progress: Called with the steps done and the steps in all.
        callbacks: A callback of Stable-Baselines3, or a list of them. A function is called after
            each step with `locals` and `globals`. One that returns False ends the run, saved.
        board: A shipped board's name, a TOML file or a list of those, in place of the task's.
        overrides: Values for that board by dotted key, such as `{"parts.r_iset": "60k"}`.
        task: A TOML file or a dictionary, which changes the environment's task.
        observation: `"sensors"` (the default), `"blind"` or `"privileged"`.
        actions: `"absolute"`, `"residual"` or `"discrete"`, in place of the recipe's.
        control_period: The length of a step, in seconds or as text such as `"2ms"`.
        duration: The length of an episode, likewise.
        target: The wanted light, as a list or a CSV file, in place of random targets.
        faults: An empty list, to train without faults. A task describes other faults.
        reward: Weights for the task's costs.

    Returns:
        The path of the trained model, `policy.zip` in `out`, or `policy.npz` for `distil`.

    Raises:
        ValueError: If an argument is wrong or beyond its limit in docs/limits.md, `out` is in use,
            it holds a run and `resume` is false, or a resumed run began with other arguments.
    """
    refuse_misspelt(train, _misspelt)
    keywords = _with_portable_paths(given(locals(), ENVIRONMENT_KEYWORDS))
    folder, env_id = Path(out), known_id(env_id)
    recipe = read_algorithm("ppo" if algorithm is None else algorithm)
    if resume:
        if algorithm == "ppo" and _began_with(first := read_algorithm("ppo-v1"), folder):
            recipe = first  # which is what that name stood for when the run began
        run = _resumed_run(
            folder, env_id, recipe if algorithm else None, steps, envs, seed, keywords
        )
    else:
        run = _new_run(folder, env_id, recipe, steps, envs, seed, keywords)
    if run.algorithm == "distil":
        if callbacks:
            raise ValueError("callbacks are Stable-Baselines3's; follow distil with `progress`")
        return _distil(run, recipe, folder, resume, threads, progress)
    require_sb3()
    own_callbacks = as_callbacks(callbacks)
    checked_sizes(run)
    env = make_sb3_env(env_id, run.envs, stagger=True, facts=False, threads=threads, **run.keywords)
    fresh = None if resume else build_model(run, env)  # a wrong recipe then leaves no folder

    with runs.claimed(folder, resume), deferred_interrupt() as interrupt:
        model = fresh or _newest_model(folder, run, env) or build_model(run, env)
        fit_optimiser(model, run)
        setattr(model, RECORD, training_record(env.get_attr("problem")[0]))
        run.save(folder)
        if not resume:
            save_recipe(recipe, folder)
        _learn(model, run, folder, interrupt, progress, own_callbacks)
    return folder / runs.POLICY_FILE


def _distil(
    run: runs.Run,
    recipe: Recipe,
    folder: Path,
    resume: bool,
    threads: int,
    progress: Progress | None,
) -> Path:
    course = Course(run, threads)  # a wrong recipe then leaves no folder
    with runs.claimed(folder, resume), deferred_interrupt() as interrupt:
        if resume:
            course.resume(folder)
        run.save(folder)
        if not resume:
            save_recipe(recipe, folder)
        course.learn(folder, interrupt, progress)
    return folder / runs.ARRAYS_FILE


def _with_portable_paths(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Make the board's and task's paths absolute, so that a run resumes from any folder."""
    found = dict(keywords)
    if isinstance(boards := found.get("board"), list | tuple):
        found["board"] = [portable("board", board) for board in boards]
    elif callable(boards):
        raise ValueError("a run records its boards; give a list, or train on make_sb3_env")
    elif boards is not None:
        found["board"] = portable("board", found["board"])
    if isinstance(task := found.get("task"), Mapping):
        kinds = {"base": "task", "board": "board"}
        found["task"] = {
            key: portable(kinds[key], value) if key in kinds else value
            for key, value in lowered(task).items()
        }
    elif task is not None:
        found["task"] = portable("task", task)
    return found


def _environment_record(env_id: str, keywords: dict[str, Any]) -> dict[str, Any]:
    """The `board`, `task` and `keywords` of a `Run`, as its JSON file will hold them."""
    facts = runs.facts_of(Problem(ENVIRONMENTS[env_id], **keywords))
    try:
        return facts | {"keywords": json.loads(json.dumps(keywords))}
    except TypeError as error:
        raise ValueError(f"a run records its keywords as JSON: {error}") from None


def _new_run(
    folder: Path,
    env_id: str,
    recipe: Recipe,
    steps: int | None,
    envs: int | None,
    seed: int | None,
    keywords: dict[str, Any],
) -> runs.Run:
    runs.check_unused(folder)
    return runs.Run(
        env=env_id,
        algorithm=recipe.algorithm,
        seed=whole_number("seed", 0 if seed is None else seed, 0, 2**32 - 1),
        steps=whole_number("steps", recipe.steps if steps is None else steps, 1, MOST_STEPS),
        envs=whole_number("envs", recipe.envs if envs is None else envs, 1, MOST_TRAINING_ENVS),
        hyperparameters=recipe.hyperparameters,
        **_environment_record(env_id, {"actions": recipe.actions} | keywords),
    )


def _began_with(recipe: Recipe, folder: Path) -> bool:
    return runs.Run.load(folder).hyperparameters == recipe.hyperparameters


def _resumed_run(
    folder: Path,
    env_id: str,
    recipe: Recipe | None,
    steps: int | None,
    envs: int | None,
    seed: int | None,
    keywords: dict[str, Any],
) -> runs.Run:
    run = runs.Run.load(folder)
    changes = changes_on_resuming(recipe, run, folder) if recipe else {}
    steps = changes.pop("steps", None) if steps is None else steps
    now = _environment_record(run.env, run.keywords | keywords)
    asked = {"env": env_id, "envs": envs, "seed": seed}
    was: dict[str, Any] = {"observation": "sensors"} | run.keywords | run.model_dump()
    asked |= {key: keywords.get(key) for key in ("observation", "actions")}
    for key, value in asked.items():
        value = changes.get(key) if value is None else value
        if value is not None and value != was[key]:
            raise ValueError(f"the run in {folder} has {key} {was[key]}, not {value}")
    boards = run.keywords.get("board"), now["keywords"].get("board")
    if list in map(type, boards) and boards[0] != boards[1]:
        raise ValueError(f"the run in {folder} has board {boards[0]}, not {boards[1]}")
    for part, key in run.differences(now):
        raise ValueError(f"the run in {folder} had another {part}: {key} differs")
    return (
        run
        if steps is None
        else run.model_copy(update={"steps": whole_number("steps", steps, 1, MOST_STEPS)})
    )


def _newest_model(folder: Path, run: runs.Run, env: "VecEnv") -> "BaseAlgorithm | None":
    """Load the newest intact checkpoint. Return None if the run was killed before it saved one."""
    paths = runs.saved_models(folder)
    for path in paths:
        try:
            model = load_model(path, env=env)
        except ValueError as error:
            if path == paths[-1]:
                raise
            warnings.warn(f"{error}; trying an older checkpoint", stacklevel=3)
        else:
            shift_enable(model, run, +1)
            return model
    return None


def _save(model: "BaseAlgorithm", run: runs.Run, folder: Path) -> None:
    unshifted = deepcopy(model.policy.state_dict())
    shift_enable(model, run, -1)
    checkpoint = runs.checkpoint_path(folder, model.num_timesteps)
    with written_whole(checkpoint) as partial:
        model.save(partial, exclude=["tensorboard_log"])
    with written_whole(folder / runs.POLICY_FILE) as partial:
        shutil.copyfile(checkpoint, partial)
    network_of(model, getattr(model, RECORD)).save(folder / runs.ARRAYS_FILE)
    model.policy.load_state_dict(unshifted)


def _learn(
    model: "BaseAlgorithm",
    run: runs.Run,
    folder: Path,
    interrupt: threading.Event,
    progress: Progress | None,
    callbacks: list["BaseCallback"],
) -> None:
    import torch
    from stable_baselines3.common.logger import configure

    saved_at = model.num_timesteps

    def after_step(*_: Any) -> bool:
        nonlocal saved_at
        if progress:
            progress(min(model.num_timesteps, run.steps), run.steps)
        if run.steps > model.num_timesteps >= saved_at + run.steps / _CHECKPOINTS:
            _save(model, run, folder)
            saved_at = model.num_timesteps
        return not interrupt.is_set()

    assert model.env is not None
    model.env.seed(first_training_seed(run.seed, model.num_timesteps))
    model.set_logger(configure(str(folder / runs.LOGS), ["tensorboard"]))
    # On networks this small, more threads only wait for each other, and change the result.
    torch_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        if model.num_timesteps < run.steps:
            every = [*callbacks, *as_callbacks(after_step)]
            model.learn(run.steps - model.num_timesteps, every, reset_num_timesteps=False)
        _save(model, run, folder)
    finally:
        torch.set_num_threads(torch_threads)
        model.logger.close()
