"""The command `run`, which runs scenarios and reports on their expectations."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.cli.console import BRIEFLY, console, print_json, print_table, progress_bar
from backlight_gym.cli.options import (
    AllowCode,
    AsJson,
    BoardName,
    LogLight,
    Overrides,
    PolicyName,
    parse_overrides,
)
from backlight_gym.common.units import engineering
from backlight_gym.common.user_text import slug
from backlight_gym.common.writing import plan_outputs
from backlight_gym.configs.readers.expectations import RatingExpectation
from backlight_gym.lab.ratings import worst_margins
from backlight_gym.lab.scenarios.junit import write_junit
from backlight_gym.lab.scenarios.loading import load_scenarios
from backlight_gym.lab.scenarios.policy_judges import NO_FINDING
from backlight_gym.lab.scenarios.report import Report
from backlight_gym.lab.scenarios.running import run_scenario
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.waveforms import checked_signals


def run(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="TOML files, shipped scenarios, or a whole group: field, standard, automotive "
            "or firmware.",
        ),
    ],
    board: BoardName = None,
    settings: Overrides = None,
    corner: Annotated[
        str | None, typer.Option(help="Put the chip at a corner: min, typ or max.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="The seed of random faults and sensor noise.")
    ] = None,
    policy: PolicyName = None,
    allow_code: AllowCode = False,
    junit: Annotated[Path | None, typer.Option(help="Write JUnit XML into this file.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the run into this .png, .svg or .pdf file.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(help="Write a row for each cycle into this CSV file.")
    ] = None,
    vcd: Annotated[
        Path | None, typer.Option(help="Write each cycle into this VCD file, for GTKWave.")
    ] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(help="Write only this signal to --csv and --vcd; repeatable."),
    ] = None,
    as_json: AsJson = False,
    log_light: LogLight = False,
    ratings: Annotated[
        bool, typer.Option("--ratings", help="Show the ratings' margins, even if none is expected.")
    ] = False,
) -> None:
    """Run scenarios. Exit 1 if an expectation fails."""
    overrides = parse_overrides(settings) or None
    scenarios = load_scenarios(
        *files,
        board=board,
        overrides=overrides,
        corner=corner,
        seed=seed,
        policy=policy,
        allow_code=allow_code,
    )
    outputs = _outputs(scenarios, {"plot": plot, "csv": csv, "vcd": vcd})
    plan_outputs(*(path for each in outputs for path in each.values()), junit)
    if signal and not (csv or vcd):
        raise ValueError("--signal goes with --csv or --vcd")
    if log_light and not plot:
        raise ValueError("--log-light goes with --plot")
    for scenario in scenarios if csv or vcd else ():
        checked_signals(scenario, signal or None)

    reports = []
    for scenario, paths in zip(scenarios, outputs, strict=True):
        reports.append(_run_one(scenario, paths, signal or None, log_light))
        for warning in reports[-1].warnings:
            console(stderr=True).print(f"warning: {scenario.name}: {warning}", soft_wrap=True)
        if not as_json:
            _print_report(reports[-1])
    expected = (e for scenario in scenarios for e in scenario.script.expect)
    if not as_json and (ratings or any(isinstance(e, RatingExpectation) for e in expected)):
        _print_ratings(reports)
    if junit:
        write_junit(reports, junit)
    failed = sum(not report.passed for report in reports)
    if as_json:
        print_json({"passed": not failed, "scenarios": [report.to_json() for report in reports]})
    elif len(reports) > 1:
        counts = Counter(map(_status, reports))
        console().print(", ".join(f"{count} {status}" for status, count in counts.items()))
    raise typer.Exit(int(failed > 0))


def _run_one(
    scenario: Scenario, paths: dict[str, Path], signals: list[str] | None, log_light: bool
) -> Report:
    with progress_bar(f"Running {slug(scenario.name)}", BRIEFLY) as progress:
        plot, csv, vcd = map(paths.get, ("plot", "csv", "vcd"))
        return run_scenario(
            scenario,
            plot=plot,
            csv=csv,
            vcd=vcd,
            signals=signals,
            progress=progress,
            log_light=log_light,
        )


def _outputs(scenarios: list[Scenario], given: dict[str, Path | None]) -> list[dict[str, Path]]:
    """Name each scenario's files. With several scenarios, `run.png` becomes `run-NAME.png`."""
    paths = {kind: path for kind, path in given.items() if path}
    if len(scenarios) == 1:
        return [paths]
    names: list[str] = []
    for scenario in scenarios:
        name = slug(scenario.name)
        while name in names:
            name += f"-{len(names) + 1}"
        names.append(name)
    return [{k: p.with_stem(f"{p.stem}-{name}") for k, p in paths.items()} for name in names]


def _print_ratings(reports: list[Report]) -> None:
    for board in dict.fromkeys(report.board for report in reports):
        worst = worst_margins((r.name, r.ratings) for r in reports if r.board == board)
        rows = [[*margin.cells, where] for where, margin in worst]
        header = ["Rating", "Worst", "Limit", "Margin", "Scenario"]
        print_table(f"Ratings of {board}", header, rows, [1, 2, 3])


def _status(report: Report) -> str:
    if not report.expectations:
        return "without expectations"
    return "passed" if report.passed else "failed"


def _print_report(report: Report) -> None:
    out, count = console(), len(report.expectations)
    word, style = ("PASS", "green") if report.passed else ("FAIL", "bold red")
    held = f"{count - len(report.failures)} of {count} expectations hold"
    if not count:
        word, style, held = "RAN ", "yellow", "it expects nothing"
    out.print(f"{word} {report.name} on {report.board}: {held}", style=style, soft_wrap=True)
    for n, verdict in enumerate(report.expectations, 1):
        if verdict.expected == NO_FINDING:
            for x in report.findings:
                out.print(f"  {x.name}: {x.summary}.", soft_wrap=True)
                out.print(f"    At {engineering(x.time, 's')}: {x.detail}.", soft_wrap=True)
        elif not verdict.passed:
            lines = [f"  [[expect]] {n}" + f": {verdict.name}" * bool(verdict.name)]
            lines += [f"    expected: {verdict.expected}", f"    actual:   {verdict.actual}"]
            out.print("\n".join(lines), soft_wrap=True)
