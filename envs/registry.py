"""The environments' ids: one for each shipped task that is named `<chip>-<task>`."""

import gymnasium

from backlight_gym.common.errors import unknown
from backlight_gym.configs.readers.toml_files import shipped


def _ids() -> dict[str, str]:
    names = (name.partition("-") for name in shipped("task"))
    return {
        f"Backlight/{chip.upper()}-{task.title()}-v0": f"{chip}-{task}"
        for chip, _, task in names
        if task
    }


#: The shipped task behind each id.
ENVIRONMENTS = _ids()


def register() -> None:
    """Make the ids known to Gymnasium. Importing `backlight_gym` does so."""
    for env_id, benchmark in ENVIRONMENTS.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(
                env_id,
                entry_point="backlight_gym.envs.single:BacklightEnv",
                vector_entry_point="backlight_gym.envs.vector:BacklightVectorEnv",
                kwargs={"benchmark": benchmark},
            )


def known_id(env_id: str) -> str:
    """Check an environment's id.

    Args:
        env_id: The id, with or without Gymnasium's prefix `backlight_gym:`.

    Returns:
        The id without that prefix.

    Raises:
        ValueError: If there is no such environment. The message suggests the nearest.
    """
    bare = str(env_id).removeprefix("backlight_gym:")
    if bare not in ENVIRONMENTS:
        raise unknown("environment", env_id, ENVIRONMENTS)
    return bare
