"""What an exported policy costs on a Cortex-M0: its flash, and its instructions in a tick.

Unicorn emulates the core, and counts instructions and not cycles. It is under the GPL, so only
this benchmark uses it.
"""

import struct
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import unicorn
from unicorn import arm_const as arm

from backlight_gym.agents.firmware.host import SLOT
from backlight_gym.agents.firmware.policy import Firmware
from backlight_gym.agents.rollouts import episode_of
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem

_RAM, _SIZE = 0x20000000, 0x10000
_ARGUMENTS, _RETURN = _RAM + 0x8000, _SIZE - 4
_FLAGS = ("-mcpu=cortex-m0", "-mthumb", "-nostdlib", "-Wl,-e,blg_tick,-Ttext=0,-Tbss=0x20000000")


class Cost(NamedTuple):
    """Of one export.

    Attributes:
        flash: Bytes, with the compiler's own routines.
        instructions: In the longest tick.
    """

    flash: int
    instructions: int


def cost(source: Path, problem: Problem, seed: int, ticks: int, level: str = "-Os") -> Cost:
    """Let an export play an episode, on the host and on the emulated core side by side.

    Args:
        source: The export's `policy.c`.
        problem: Its environment.
        seed: The episode's seed.
        ticks: How many of the episode's steps to play.
        level: The compiler's optimisation.

    Returns:
        The cost.

    Raises:
        AssertionError: If the two ever set different registers.
    """
    elf, image = source.with_suffix(".elf"), source.with_suffix(".bin")
    subprocess.run(["arm-none-eabi-gcc", *_FLAGS, level, source, "-lgcc", "-o", elf], check=True)
    subprocess.run(["arm-none-eabi-objcopy", "-Obinary", elf, image], check=True)
    listing = subprocess.check_output(["arm-none-eabi-nm", elf], text=True).splitlines()
    symbols = {line.split()[-1]: int(line.split()[0], 16) for line in listing}
    m0: Any = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
    for start in (0, _RAM):
        m0.mem_map(start, _SIZE)
    m0.mem_write(0, flash := image.read_bytes())
    counts: list[int] = []

    def count(_: Any, address: int, size: int, __: Any) -> None:
        # Of a Cortex-M0's instructions only BL has four bytes, and it ends a block.
        counts[-1] += size // 2 - (size >= 4 and flash[address + size - 3] >> 3 == 0b11110)

    def call(name: str, arguments: bytes) -> None:
        m0.mem_write(_ARGUMENTS, arguments)
        m0.reg_write(arm.UC_ARM_REG_R0, _ARGUMENTS)
        m0.reg_write(arm.UC_ARM_REG_R1, _ARGUMENTS + 64)
        m0.reg_write(arm.UC_ARM_REG_SP, _RAM + _SIZE)
        m0.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        counts.append(0)
        m0.emu_start(symbols[name] | 1, _RETURN)

    m0.hook_add(unicorn.UC_HOOK_BLOCK, count)
    core, state = Core(problem, 1), None
    core.reset(np.arange(1), [episode_of(problem, seed)])
    with Firmware(source, problem) as host:
        call("blg_init", struct.pack("<6I", *host.config.values()))
        for _ in range(ticks):
            actions, state = host.predict(core.observe(), state)
            assert state is not None
            slot = state[0][0, : SLOT.itemsize].view(SLOT)
            call("blg_tick", slot["in"].tobytes())
            assert m0.mem_read(_ARGUMENTS + 64, 13) == slot["out"].tobytes()[:13]
            core.step(problem.actions.check(actions, (1,)))
    return Cost(len(flash), max(counts))
