"""A start-up and a fault of each chip's reference board."""

from pathlib import Path

from PIL import Image

from backlight_gym import Twin, load_board
from backlight_gym.common.plot_style import BLUE, new_figure
from backlight_gym.common.writing import written_whole

_BOOST = {"v_out": "Output, V", "i_l_peak": "Inductor peak, A", "light": "Light"}
_BRIDGE = {"v_lamp_peak": "Lamp peak, V", "v_fault_timer": "FT, V", "light": "Light"}
_OPEN, _SHORT = ("open_string", {"string": 1}), ("short_leds", {"string": 1, "leds": 3})

#: Signals, the start-up's length (s), the fault, and the time for which it lasts (s).
PLOTS = {
    "mp3397": (_BOOST, 0.008, _SHORT, 0.016),
    "mp3387a": (_BOOST, 0.012, _SHORT, 0.004),
    "mpq3387l": (_BOOST, 0.012, _OPEN, 0.003),
    "is31lt3948": (_BOOST, 0.012, _OPEN, 0.01),
    "mp1048": (_BRIDGE, 0.002, ("open_lamp", {"lamp": 1}), 1.1),
}


def draw(chip: str, path: Path) -> None:
    """Plot a reference board's start-up beside one of its faults.

    Args:
        chip: The chip's name in lower case, which is also its reference board's.
        path: The PNG file to write.
    """
    signals, start_up, (fault, place), lasting = PLOTS[chip]
    twin = Twin(load_board(chip))
    twin.set(enable=True, duty=1)
    started = [twin.run(start_up, trace=signals).trace]
    twin.run(0.03)
    faulted = [twin.run(lasting / 5, trace=signals).trace]
    t_fault = twin.time
    twin.inject(fault, **place)
    faulted.append(twin.run(lasting, trace=signals).trace)
    twin.clear(fault)
    faulted.append(twin.run(lasting / 2, trace=signals).trace)

    figure = new_figure(9, 4.6)
    left, right = figure.subplots(len(signals), 2, sharex="col").T
    for axes, traces, zero, title in (
        (left, started, 0.0, "Start-up"),
        (right, faulted, t_fault, f"{fault} (shaded)"),
    ):
        for axis, (signal, label) in zip(axes, signals.items(), strict=True):
            time = [(t - zero) * 1e3 for trace in traces for t in trace["time"]]
            axis.plot(time, [x for trace in traces for x in trace[signal]], BLUE, linewidth=1)
            axis.set_ylabel(label)
            axis.set_ylim(bottom=0, top=axis.dataLim.ymax * 1.1 or 1)
            axis.grid(alpha=0.3)
        axes[0].set_title(title)
        axes[-1].set_xlabel("ms")
    for axis in right:
        axis.axvspan(0, lasting * 1e3, color="#d55e00", alpha=0.1, linewidth=0)
    with written_whole(path) as partial:
        figure.savefig(partial, dpi=100)
        Image.open(partial).convert("RGB").quantize(64).save(partial, optimize=True)
