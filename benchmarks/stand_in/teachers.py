"""Oracles for the stand-in, where the twin's own would allow for physics that is not there."""

from backlight_gym.agents.policies.baselines import Baseline, BaselineSettings, Oracle
from backlight_gym.agents.policies.brownout import SupplyOracle
from backlight_gym.configs.readers.toml_files import locate, read_toml
from backlight_gym.envs.problem import Problem


class MeanSupplyOracle(SupplyOracle):
    """Brownout's `oracle` for a supply without ripple."""

    def periods(self) -> float:
        """Take the input capacitor for a perfect filter.

        Returns:
            A dimming period of next to no time constants.
        """
        return 1e-6


class CurveOracle(Oracle):
    """Comfort's `oracle`, which is right for Night if the light follows the settled curve.

    Args:
        problem: The definition of the environment.
        settings: Values that replace those tuned for Comfort.
    """

    def __init__(self, problem: Problem, settings: BaselineSettings | None = None) -> None:
        tuned = read_toml(locate("baseline", "is31lt3948-comfort"))["oracle"]
        super().__init__(problem, tuned | dict(settings or {}))


TEACHERS: dict[str, type[Baseline]] = {
    "mp3397-brownout": MeanSupplyOracle,
    "mp3387a-brownout": MeanSupplyOracle,
    "is31lt3948-night": CurveOracle,
}
