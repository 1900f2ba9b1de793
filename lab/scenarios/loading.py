"""A scenario by name, path or as a dictionary, checked against its board."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from backlight_gym.agents.loading import runs_code
from backlight_gym.agents.policies.policy import Policy
from backlight_gym.common.errors import located, printable
from backlight_gym.common.files import Source, check_format, user_path
from backlight_gym.configs.readers.board import read_board
from backlight_gym.configs.readers.scenario import read_script
from backlight_gym.configs.readers.scenario_board import (
    board_of_table,
    varied_board,
    with_overrides,
)
from backlight_gym.configs.readers.toml_files import (
    FORMAT,
    lay_over,
    lowered,
    portable,
    read_with_bases,
    shipped,
)
from backlight_gym.lab.scenarios import automotive, firmware_suite, standard
from backlight_gym.lab.scenarios.checks import check_fit
from backlight_gym.lab.scenarios.pilot import with_portable_paths
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.wave_files import make_wave_paths_portable, with_waves_read
from backlight_gym.twin.model.board import Board

#: The names of the groups of shipped scenarios.
FIELD, STANDARD, AUTOMOTIVE, FIRMWARE = "field", "standard", "automotive", "firmware"
#: The groups that are written for each board, and the board that the firmware suite takes unasked.
_SUITES = {suite.name: suite for suite in (standard.SUITE, automotive.SUITE, firmware_suite.SUITE)}
_FIRMWARE_BOARD = "mp3397"
_BOARD_KEYS = ("board", "overrides", "corner", "values")

ScenarioSource = Source | Mapping[str, Any] | Scenario


def load_scenario(
    source: ScenarioSource,
    *,
    board: Source | Board | None = None,
    overrides: Mapping[str, Any] | None = None,
    corner: str | None = None,
    seed: int | None = None,
    policy: Source | Policy | None = None,
    allow_code: bool = False,
) -> Scenario:
    """Load one scenario, and check it against its board.

    Args:
        source: A shipped scenario's name, a TOML file, a dictionary with the same keys, or a
            `Scenario` to vary.
        board: A shipped board's name, a TOML file or a `Board`, in place of the scenario's.
        overrides: Dotted values for the board, on top of the scenario's own.
        corner: `"min"`, `"typ"` or `"max"` silicon.
        seed: For random faults and sensor noise, in place of the scenario's.
        policy: A name, a path or an object with `predict`, in place of the scenario's.
        allow_code: Let a file name a policy that runs code: a `.zip` or `.py` file, or firmware.

    Returns:
        The scenario, ready for `run_scenario` or `sweep`.

    Raises:
        ValueError: If it is malformed, names no board, does not fit its board, or would run code
            without `allow_code`.
    """
    trusted = allow_code or policy is not None or isinstance(source, Scenario | Mapping)
    if isinstance(source, Scenario):
        if all(x is None for x in (board, overrides, corner, seed, policy)):
            return source
        name, data = source.name, {**source.tables, "board": source.nominal}
        data["values"] = source.values if board is None else {}
        policy = source.policy if policy is None else policy
    elif isinstance(source, Mapping):
        name, data = "scenario", _layer(source, None, board is None)
        check_format(name, data.pop("format", 1), FORMAT)
    elif isinstance(source, str) and (named := _suite_case(source)):
        suite, case = named
        if suite == FIRMWARE and policy is None:
            raise ValueError("the firmware suite needs firmware, such as --policy dimmer.toml")
        chosen = _board_for_suite(suite, board, overrides)
        name, data = f"{suite}/{case}", _SUITES[suite].case(case, chosen.nominal)
        board, overrides = chosen, None
    else:
        name, data = _read(source, board is None)

    data |= {key: x for key, x in {"corner": corner, "seed": seed}.items() if x is not None}
    if isinstance(policy, str | os.PathLike):
        lay_over(data, {"policy": with_portable_paths({"source": os.fspath(policy)}, None)})
        policy = None
    elif policy is not None:
        data.setdefault("policy", {"source": type(policy).__name__})
    where = printable(os.fspath(source) if isinstance(source, str | os.PathLike) else name)
    with located(where):
        with_points = with_waves_read(data)
    script = read_script(with_points, where)
    with located(where):
        if script.policy and not trusted and runs_code(script.policy.source):
            raise ValueError(
                f"its policy {script.policy.source} would run code; "
                "if you trust it, add --allow-code (allow_code=True)"
            )
        if board is None and script.board is None:
            raise ValueError('it names no board; add one, such as board = "mp3397"')
        actual = read_board(script.board if board is None else board)
        actual = with_overrides(with_overrides(actual, script.overrides), overrides or {})
        nominal = actual.nominal
        # Overriding one of a saved board's values tries a cure on that very board.
        values = {key: x for key, x in script.values.items() if key not in (overrides or {})}
        actual = varied_board(actual, script.corner, values)
        tables = {key: x for key, x in data.items() if key not in _BOARD_KEYS}
        scenario = Scenario(printable(script.name or name), nominal, actual, script, tables, policy)
        check_fit(scenario)
    return scenario


def load_scenarios(
    *sources: ScenarioSource,
    board: Source | Board | None = None,
    overrides: Mapping[str, Any] | None = None,
    corner: str | None = None,
    seed: int | None = None,
    policy: Source | Policy | None = None,
    allow_code: bool = False,
) -> list[Scenario]:
    """Load several scenarios, or whole groups of them, with the same options.

    Args:
        *sources: What `load_scenario` takes. `"field"`, `"standard"`, `"automotive"` and
            `"firmware"` stand for their groups.
        board: A shipped board's name, a TOML file or a `Board`. Most suites need one.
        overrides: Dotted values for the board, on top of each scenario's own.
        corner: `"min"`, `"typ"` or `"max"` silicon.
        seed: For random faults and sensor noise, in place of each scenario's.
        policy: A name, a path or an object with `predict`, in place of each scenario's.
        allow_code: Let a file name a policy that runs code: a `.zip` or `.py` file, or firmware.

    Returns:
        The scenarios in the order given. Of a suite, only those that apply to the board.
    """
    expanded: list[ScenarioSource] = []
    for source in sources:
        group = source.lower() if isinstance(source, str) else None
        if group == FIELD:
            expanded += shipped("scenario")
        elif group in _SUITES:
            nominal = _board_for_suite(group, board, overrides).nominal
            expanded += [f"{group}/{case}" for case in _SUITES[group].cases_for(nominal)]
        else:
            expanded.append(source)
    return [
        load_scenario(
            source,
            board=board,
            overrides=overrides,
            corner=corner,
            seed=seed,
            policy=policy,
            allow_code=allow_code,
        )
        for source in expanded
    ]


def shipped_scenarios() -> list[dict[str, str]]:
    """List the scenarios that come with the package.

    Returns:
        The `name`, `board` and `summary` of each.
    """
    rows = []
    for name in shipped("scenario"):
        data = _read(name, False)[1]
        rows.append({"name": name, "board": data["board"], "summary": data["summary"]})
    return rows + [
        {"name": f"{name}/{case}", "board": "any", "summary": suite.summary(case)}
        for name, suite in _SUITES.items()
        for case in suite.cases
    ]


def _suite_case(source: str) -> tuple[str, str] | None:
    if user_path(source).is_file():
        return None
    group, _, case = source.lower().partition("/")
    if group in (FIELD, *_SUITES) and not case:
        raise ValueError(f"{group} is a group; name one of its scenarios, which `list` shows")
    return (group, case) if group in _SUITES and not Path(case).suffix else None


def _board_for_suite(
    suite: str, board: Source | Board | None, overrides: Mapping[str, Any] | None
) -> Board:
    if board is None and suite != FIRMWARE:
        raise ValueError(f"the {suite} suite needs a board, such as --board mp3397")
    return with_overrides(read_board(_FIRMWARE_BOARD if board is None else board), overrides or {})


def _read(source: Source, with_board: bool) -> tuple[str, dict[str, Any]]:
    merged: dict[str, Any] = {}
    for path, data in read_with_bases("scenario", source):
        merged.pop("name", None)
        with located(str(path)):
            lay_over(merged, _layer(data, path.parent, with_board))
    return path.stem, merged


def _layer(table: Mapping[str, Any], folder: Path | None, with_board: bool) -> dict[str, Any]:
    """Return one file's tables, with its board loaded and its paths made independent of it."""
    data: dict[str, Any] = lowered(table)
    if with_board and "board" in data:
        data["board"] = board_of_table(data["board"], folder)
    if isinstance(overrides := data.get("overrides"), dict) and "chip" in overrides:
        overrides["chip"] = portable("chip", overrides["chip"], folder)
    if isinstance(policy := data.get("policy"), str | os.PathLike):
        policy = {"source": os.fspath(policy)}
    if isinstance(policy, dict):
        data["policy"] = with_portable_paths(policy, folder)
    make_wave_paths_portable(data, folder)
    return data
