"""The report of `verify`: one HTML file with its plots inside, and without any script."""

import base64
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from backlight_gym.common.errors import printable
from backlight_gym.common.plot_style import save_figure
from backlight_gym.common.units import engineering
from backlight_gym.common.version import VERSION
from backlight_gym.lab.board_files import board_files
from backlight_gym.lab.loop.measuring import measure_loops
from backlight_gym.lab.loop.plot import loop_figure
from backlight_gym.lab.loop.result import Loop
from backlight_gym.lab.ratings import Margin
from backlight_gym.lab.scenarios.running import run_scenario
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.sweeps.statistics import percent
from backlight_gym.lab.verification.result import Verification
from backlight_gym.lab.verification.trials import STABILITY, Trial, condition_of

#: The scenarios whose run on the nominal board is drawn, whether or not they fail.
_SHOWN = ("standard/power-sequence", "automotive/cold-crank", "automotive/load-dump")
_MOST_FAILURE_PLOTS = 12


def report_html(result: Verification, trials: Sequence[Trial]) -> str:
    """Write the report.

    Args:
        result: What was found.
        trials: What was run, from which some runs are drawn.

    Returns:
        The page. All that comes from users' files is escaped in it.
    """
    import jinja2  # slow to import, and few programs need it

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda x: "\n".join(map(printable, x.split("\n"))) if type(x) is str else x,
    )
    environment.filters |= {"percent": percent, "engineering": engineering, "use": _use}
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    failing = [check for check in result.checks if check.failures]
    firsts = {check.name: check.failures[0].case for check in failing[:_MOST_FAILURE_PLOTS]}
    shown = {x.scenario.name: x.alone(0) for x in reversed(trials) if x.scenario.name in _SHOWN}
    with tempfile.TemporaryDirectory(prefix="backlight-gym-") as name:
        gallery = _Gallery(Path(name))
        return template.render(
            result=result,
            version=VERSION,
            failing=failing,
            loop_plot=gallery.loops(result.loops, f"The loop of {result.board.name}"),
            failure_plots={x: gallery.run(y) for x, y in firsts.items() if isinstance(y, Scenario)},
            run_plots={x: gallery.run(shown[x]) for x in _SHOWN if x in shown and x not in firsts},
            board_text="\n".join(board_files(result.board, result.folder).values()),
        )


class _Gallery:
    """Draws into a scratch folder, and reads each picture back as an address that holds it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._count = folder, 0

    def _address(self, draw: Callable[[Path], object]) -> str:
        self._count += 1
        draw(path := self._folder / f"{self._count}.png")
        return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"

    def loops(self, loops: Mapping[str, Loop], title: str) -> str:
        return self._address(lambda path: save_figure(loop_figure(loops, title), path))

    def run(self, scenario: Scenario) -> str:
        if scenario.name == STABILITY:
            (loop,) = measure_loops([scenario.board], scenario.nominal)
            if loop.stable:  # then the run shows nothing
                return self.loops({condition_of(scenario.board): loop}, str(loop))
        return self._address(lambda path: run_scenario(scenario, plot=path))


def _use(margin: Margin) -> int:
    """Return how much of its rating a stress takes, in percent up to 100."""
    return round(100 * min(max(margin.value / (margin.limit or 1e-30), 0.0), 1.0))
