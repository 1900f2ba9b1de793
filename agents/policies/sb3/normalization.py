"""The statistics of `VecNormalize`, without which a model trained under it acts wrongly."""

import pickle
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from backlight_gym.agents.policies.policy import PolicyWarning
from backlight_gym.agents.policies.sb3.zoo import settings_folder
from backlight_gym.common.arrays import Floats, Singles
from backlight_gym.common.files import Source, user_path

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

#: A file that `VecNormalize.save` wrote, False for no statistics, or None to look for the file.
VecNormalizeOption = Source | Literal[False] | None

_FILE = "vecnormalize.pkl"
#: The only values that these entries of an observation have, until something rescales them.
_FLAGS = {"last_enable": (-1, 1), "gain_valid": (0, 1)}


@dataclass(frozen=True, eq=False)
class Normalization:
    """The frozen statistics of a `VecNormalize`.

    Attributes:
        mean: The mean of each entry of an observation.
        deviation: The standard deviation of each entry.
        bound: The normalised values are clipped to plus and minus this.
    """

    mean: Floats
    deviation: Floats
    bound: float

    def __call__(self, rows: Singles) -> Singles:
        """Normalise observations, with the same bits as `VecNormalize.normalize_obs`."""
        return ((rows - self.mean) / self.deviation).clip(-self.bound, self.bound).astype("f4")


def statistics_file(path: Path) -> Path | None:
    """Look for the statistics that were saved with a model.

    Args:
        path: The model's `.zip` file.

    Returns:
        The first that exists of the places that docs/training.md lists, or None.
    """
    return next((file for file in _own_places(path) + _shared_places(path) if file.is_file()), None)


def _own_places(path: Path) -> list[Path]:
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)  # CheckpointCallback
    names = [f"{path.stem}/{_FILE}", f"{path.stem}_{_FILE}"]
    return [
        path.parent / name for name in names + [f"{checkpoint}.pkl"] * (checkpoint != path.stem)
    ]


def _shared_places(path: Path) -> list[Path]:
    folder = path.parent
    return [
        (settings_folder(folder) or folder) / _FILE,
        folder / _FILE,
        folder / "vec_normalize.pkl",
    ]


def normalization_for(
    model: "BaseAlgorithm", names: Sequence[str], path: Path | None, option: VecNormalizeOption
) -> Normalization | None:
    """Decide how a model's observations are to be normalised.

    A model keeps the last observations of its training, which show whether they were normalised.
    So missing statistics are noticed, and another model's in the same folder are not applied.

    Args:
        model: The model.
        names: The entries of the observation on which it was trained.
        path: Its `.zip` file, or None for a model that the caller passed as an object.
        option: The caller's `vec_normalize`.

    Returns:
        The statistics, or None if the model takes observations as they are.

    Raises:
        ValueError: If the model needs statistics and there are none, if it is given some that it
            was not trained with, or if their file is damaged or of another shape.
    """
    if option is False:
        return None
    who = str(path or "the model")
    rescaled = _is_rescaled(model._last_obs, names)
    if option is not None:
        found = _statistics(_load(user_path(option)), names, option)
        if found and rescaled is False:
            raise ValueError(f"{who} was trained on plain observations; leave out vec_normalize")
    elif wrapper := model.get_vec_normalize_env():
        found = _statistics(wrapper, names, who)
    elif rescaled is not False and path and (file := statistics_file(path)):
        wrapper = _load(file)
        found = _statistics(wrapper, names, file)
        if found and _may_be_anothers(file, wrapper, model, path):
            message = f"{file} is used for {path}, but may be that of another model in the folder"
            warnings.warn(message, PolicyWarning, stacklevel=2)
    else:
        found = None
    if found is None and rescaled is not False:
        _report_missing(model, names, path, bool(rescaled))
    return found


def _is_rescaled(observations: Any, names: Sequence[str]) -> bool | None:
    """Tell whether observations differ from the environment's own. None means unknown."""
    flags = {names.index(name): values for name, values in _FLAGS.items() if name in names}
    if not flags or not isinstance(observations, np.ndarray):
        return None
    return not all(np.isin(observations[..., n], values).all() for n, values in flags.items())


def _report_missing(
    model: "BaseAlgorithm", names: Sequence[str], path: Path | None, rescaled: bool
) -> None:
    who, original = path or "the model", model._last_original_obs
    place = f", or save them as {path.with_name(f'{path.stem}_{_FILE}')}" if path else ""
    advice = f"give its statistics with vec_normalize (evaluate --vec-normalize FILE){place}"
    if rescaled and _is_rescaled(original, names) is False:
        raise ValueError(f"{who} was trained on observations that VecNormalize scaled; {advice}")
    if rescaled:
        message = f"{who} was trained on observations that a wrapper changed, and gets plain ones"
        warnings.warn(message, PolicyWarning, stacklevel=3)
    elif original is not None and not hasattr(model, "replay_buffer"):
        # An on-policy model keeps unscaled observations only under VecNormalize.
        message = f"{who} was trained under VecNormalize; if that scaled observations, {advice}"
        warnings.warn(message, PolicyWarning, stacklevel=3)


def _may_be_anothers(file: Path, wrapper: Any, model: "BaseAlgorithm", path: Path) -> bool:
    """Tell whether a file that names no model was saved at another time than one of several."""
    if file.parent != path.parent or file in _own_places(path):
        return False
    together = np.array_equal(wrapper.normalize_obs(wrapper.old_obs), np.asarray(model._last_obs))
    return not together and len(list(path.parent.glob("*.zip"))) > 1


def _load(file: Path) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    if not file.is_file():
        raise ValueError(f"there is no file of statistics {file}")
    try:
        with file.open("rb") as stream:
            wrapper = pickle.load(stream)
    except Exception as error:  # a damaged pickle may raise anything
        raise ValueError(f"{file} is no saved VecNormalize, or is damaged: {error}") from None
    if not isinstance(wrapper, VecNormalize):
        raise ValueError(f"{file} holds a {type(wrapper).__name__}, not a VecNormalize")
    return wrapper


def _statistics(wrapper: Any, names: Sequence[str], source: object) -> Normalization | None:
    if not wrapper.norm_obs:  # it scaled only the rewards
        return None
    if (shape := wrapper.observation_space.shape) != (len(names),):
        raise ValueError(f"{source} is for observations of shape {shape}, not {(len(names),)}")
    deviation = np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)
    return Normalization(wrapper.obs_rms.mean.copy(), deviation, wrapper.clip_obs)
