"""Loading a `.zip` of any algorithm in Stable-Baselines3 or sb3-contrib."""

import base64
import json
import pickle
import zipfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backlight_gym.agents.policies.scripted import importing_from
from backlight_gym.common.files import ZIP_DAMAGE, check_format
from backlight_gym.envs.factories import require_sb3

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv

#: The attribute of a model that says what it was trained on. SB3 saves it with the rest.
RECORD = "backlight_gym"
RECORD_FORMAT = 1
LIBRARIES = SB3, CONTRIB = "stable_baselines3", "sb3_contrib"
_LARGEST = 2**30  # bytes, unpacked

#: A file does not name its algorithm, so each is known by attributes that it saves. The first
#: match holds. DDPG is a special case of TD3, and MaskablePPO differs from PPO only in its policy.
_ALGORITHMS = (
    (CONTRIB, "ARS", {"n_delta"}),
    (CONTRIB, "TRPO", {"cg_max_steps"}),
    (CONTRIB, "RecurrentPPO", {"_last_lstm_states"}),
    (SB3, "PPO", {"clip_range"}),
    (SB3, "A2C", {"gae_lambda"}),
    (CONTRIB, "QRDQN", {"exploration_fraction", "n_quantiles"}),
    (SB3, "DQN", {"exploration_fraction"}),
    (CONTRIB, "TQC", {"top_quantiles_to_drop_per_net"}),
    (CONTRIB, "CrossQ", {"target_entropy", "policy_delay"}),
    (SB3, "SAC", {"target_entropy"}),
    (SB3, "TD3", {"policy_delay"}),
)
#: What a policy is rebuilt from. SB3 would skip one that it cannot unpickle, and use a default.
_ESSENTIAL = ("policy_class", "policy_kwargs", "observation_space", "action_space")
#: Stand-ins for what only training needs. The real ones may take gigabytes, or come from modules
#: that are not installed, such as RL Zoo's schedules.
_FOR_ACTING: dict[str, Any] = {
    **dict.fromkeys(("learning_rate", "clip_range", "delta_std"), 0.0),
    **dict.fromkeys(("lr_schedule", "delta_std_schedule", "clip_range_vf", "action_noise")),
    **dict.fromkeys(("replay_buffer_class", "rollout_buffer_class")),
    **dict.fromkeys(("buffer_size", "n_steps"), 1),
}


def load_model(
    path: Path, *, env: "VecEnv | None" = None, only_to_act: bool = False, **replaced: Any
) -> "BaseAlgorithm":
    """Load a model, whichever algorithm saved it. This can run code.

    A policy class of the user's is imported from the installed packages, the file's folder or the
    working directory.

    Args:
        path: The model's `.zip` file.
        env: The environment on which it is to go on training, if any.
        only_to_act: Whether to leave out the buffers and schedules that only training needs.
        **replaced: Further keywords of the algorithm's own `load`.

    Returns:
        The model, on the CPU.

    Raises:
        ValueError: If the file is no model or is damaged, or needs a class that cannot be imported.
        ModuleNotFoundError: If the library of its algorithm is not installed.
    """
    data = _saved_attributes(path)
    check_format(path, data.get(RECORD, {}).get("format", 1), RECORD_FORMAT)
    require_sb3()
    library, name = _algorithm_of(path, data)
    if find_spec(library) is None:
        raise ModuleNotFoundError(f"{path} is a model of sb3-contrib: pip install sb3-contrib")
    with importing_from(path.parent, Path.cwd()):
        objects = {key: _unpickled(path, key, data[key]) for key in _ESSENTIAL if key in data}
        bases = {base.__name__ for base in getattr(objects["policy_class"], "__mro__", ())}
        if "MaskableActorCriticPolicy" in bases:
            library, name = CONTRIB, "MaskablePPO"
        if only_to_act:
            objects |= _FOR_ACTING | {"replay_buffer_kwargs": {}, "rollout_buffer_kwargs": {}}
        objects |= replaced.pop("custom_objects", None) or {}
        algorithm: type[BaseAlgorithm] = getattr(import_module(library), name)
        try:
            return algorithm.load(path, env, device="cpu", custom_objects=objects, **replaced)
        except Exception as error:  # the constructor of a user's policy may raise anything
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise ValueError(f"{path} does not load as a {name} model: {cause:.300}") from error


def _saved_attributes(path: Path) -> dict[str, Any]:
    """Read the model's attributes as JSON, in which those that are objects are still pickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST:
                raise ValueError(f"it unpacks to over {_LARGEST // 2**30} GB")
            data = dict(json.loads(archive.read("data")))
            if archive.testzip() is not None:
                raise ValueError("a checksum is wrong")
        if not isinstance(data.get("policy_class"), dict):
            raise ValueError("it has no policy class")
    except (*ZIP_DAMAGE, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is no Stable-Baselines3 model, or is damaged: {error}") from None
    return data


def _algorithm_of(path: Path, data: dict[str, Any]) -> tuple[str, str]:
    for library, name, attributes in _ALGORITHMS:
        if attributes <= data.keys():
            return library, name
    raise ValueError(
        f"{path} is from no algorithm of Stable-Baselines3 or sb3-contrib; load it yourself, and "
        "pass the model, or a class with a predict method as file.py:Class"
    )


def _unpickled(path: Path, key: str, value: Any) -> Any:
    if not (isinstance(value, dict) and ":serialized:" in value):
        return value
    try:
        return pickle.loads(base64.b64decode(value[":serialized:"]))
    except ModuleNotFoundError as error:
        raise ValueError(
            f"{path}: its {key} needs the module {error.name!r}; install it, or put it beside the "
            "file or in the working directory"
        ) from None
    except Exception as error:  # unpickling imports the user's modules, which may raise anything
        raise ValueError(
            f"{path}: its {key} cannot be restored: {type(error).__name__}: {error}"
        ) from error
