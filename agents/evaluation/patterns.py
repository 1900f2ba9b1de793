"""Finding the policies that a path with `{env}` and `{seed}` stands for."""

import glob
import os
import re

from backlight_gym.agents.loading import policy_file
from backlight_gym.envs.registry import ENVIRONMENTS


def find_policies(pattern: str, env_id: str) -> dict[int | None, str]:
    """Fill in a pattern for one environment, with every seed for which there is a file.

    Args:
        pattern: A policy's name or path. `{env}` is the id, as `Backlight/MP3397-Recovery-v0`,
            `Backlight-MP3397-Recovery-v0`, `Backlight_MP3397-Recovery-v0`, `MP3397-Recovery-v0`,
            `MP3397-Recovery` or `mp3397-recovery`. `{seed}` is a whole number.
        env_id: The environment.

    Returns:
        The policies in the order of their seeds. Without `{seed}` there is one, under None.

    Raises:
        ValueError: If the pattern has another placeholder, or fits no file, or two for one seed.
    """
    placeholders = set(re.findall(r"\{[^{}]*\}", pattern))
    for other in placeholders - {"{env}", "{seed}"}:
        raise ValueError(f"a policy's path may hold {{env}} and {{seed}}, not {other}")
    if not placeholders:
        return {None: pattern}
    short = env_id.partition("/")[2]
    spellings = [ENVIRONMENTS[env_id], short, short.rpartition("-")[0]]
    spellings += [env_id.replace("/", joint) for joint in "/-_"]
    found: dict[int | None, str] = {}
    for spelling in spellings:
        for seed, source in _by_seed(pattern.replace("{env}", spelling)):
            first = found.setdefault(seed, source)
            if first != source and not _same_file(first, source):
                raise ValueError(f"{pattern} fits both {first} and {source}; move one away")
    if not found:
        example = pattern.replace("{env}", spellings[0]).replace("{seed}", "0")
        raise ValueError(f"there is no policy for {env_id}, such as {example}")
    return dict(sorted(found.items(), key=lambda item: item[0] or 0))


def _by_seed(pattern: str) -> list[tuple[int | None, str]]:
    path, name = re.split(r"(?<=\.py)(?=:)|$", os.path.expanduser(pattern), maxsplit=1)  # noqa: PTH111
    first, *others = os.path.normpath(path).split("{seed}")
    shape = re.escape(first) + "".join(
        (r"\1" if n else r"([0-9]+)") + f"(?:{re.escape(part)})" for n, part in enumerate(others)
    )
    paths = glob.glob("*".join(map(glob.escape, [first, *others])))  # noqa: PTH207
    fits = filter(None, (re.fullmatch(shape, one) for one in sorted(paths)))
    return [(int(fit[1]) if others else None, fit[0] + name) for fit in fits]


def _same_file(one: str, other: str) -> bool:
    """Tell whether two spellings are one file, as on a disk that ignores the case of letters."""
    first, second = policy_file(one)[0], policy_file(other)[0]
    return first.exists() and second.exists() and first.samefile(second)
