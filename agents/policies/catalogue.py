"""Which hand-written controller each name stands for, in each environment."""

from backlight_gym.agents.policies.baselines import BASELINES, Baseline, Pi
from backlight_gym.agents.policies.brownout import SupplyFoldBack, SupplyOracle
from backlight_gym.agents.policies.derating import ThermalFoldBack, ThermalOracle
from backlight_gym.agents.policies.night import Reservoir, ReservoirOracle
from backlight_gym.agents.policies.sensorless import FlagWatch, LampWatch, PowerWatch

BASELINE_NAMES = (*BASELINES, "classical")

#: The controllers that a task has of its own. Each takes the place of the one with its `name`.
OWN: dict[str, tuple[type[Baseline], ...]] = {
    "mp3397-sensorless": (PowerWatch,),
    "mpq3387l-sensorless": (FlagWatch,),
    "mp1048-sensorless": (LampWatch,),
    "mp3397-brownout": (SupplyFoldBack, SupplyOracle),
    "mp3387a-brownout": (SupplyFoldBack, SupplyOracle),
    "mpq3387l-derating": (ThermalFoldBack, ThermalOracle),
    "is31lt3948-night": (Reservoir, ReservoirOracle),
}


def baselines_of(benchmark: str) -> dict[str, type[Baseline]]:
    """Look up an environment's hand-written controllers.

    Args:
        benchmark: The name of the environment's task, such as `mp3397-recovery`.

    Returns:
        A class for each of `BASELINE_NAMES`. `classical` is the best one that reads only the
        sensors, which is `pi` unless the task has its own.
    """
    return BASELINES | {"classical": Pi} | {cls.name: cls for cls in OWN.get(benchmark, ())}
