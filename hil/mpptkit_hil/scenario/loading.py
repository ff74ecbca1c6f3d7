"""Read a scenario file, and build its rig and its sky."""

import difflib
import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

import mpptkit
from mpptkit.board import check_board, load_board
from mpptkit.errors import InputError
from mpptkit.plant.battery import Battery
from mpptkit.plant.builds import hard_build
from mpptkit.plant.rigs import OWN_RIG, Parts, Rig, choose_rig
from mpptkit.plant.sky import Sky
from mpptkit.readers import read_toml
from mpptkit.readers.weather import read_weather
from mpptkit.sim.profiles import single_sky, weather_sky
from mpptkit_hil.scenario.schema import FORMAT, Conditions, ScenarioFile

_SHIPPED = Path(__file__).parent.parent / "scenarios"
_NEVER_ZERO = ("bypass_drop", "r_divider", "duty_steps", "delay")
_CAUSES = {
    "extra_forbidden": "there is no such key",
    "missing": "it is missing",
    "dict_type": "it must be a table",
    "model_type": "it must be a table",
}


@dataclass(frozen=True)
class Scenario:
    name: str
    file: ScenarioFile
    rig: Rig
    sky: Sky
    duration: float


def shipped_scenarios() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def scenarios_in(folder: Path) -> list[Path]:
    """A folder's TOML files, less the board files, datasheets and others that lie beside them.

    Any key that only a scenario has makes a file one, so a faulty scenario is not passed over.
    """
    telling = ScenarioFile.model_fields.keys() - {"format", "description", "model", "battery"}
    found = [path for path in sorted(folder.glob("*.toml")) if telling & read_toml(path).keys()]
    if not found:
        raise InputError(f"{folder}: the folder holds no .toml files that are scenarios.")
    return found


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """A TOML file, or a shipped scenario by its name."""
    path, names = Path(source), shipped_scenarios()
    if source in names and not path.is_file():
        path = _SHIPPED / f"{source}.toml"
    elif not path.suffix and not os.path.exists(path):
        near = difflib.get_close_matches(str(source), names, 1)
        hint = f"Did you mean {near[0]}?" if near else "`mpptkit-hil list` shows the shipped ones."
        raise InputError(f"{source}: there is no such scenario or file. {hint}")
    return make_scenario(read_toml(path), path)


def make_scenario(content: dict[str, Any], path: Path, rig: Rig | None = None) -> Scenario:
    """From the tables of the file at `path`. A `rig` takes the place of the one that they give."""
    version = content.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: it has format {version}, and this mpptkit reads up to {FORMAT}. Upgrade it."
        )
    try:
        file = ScenarioFile.model_validate(content)
        rig = rig or _rig(file, path.parent)
        sky = _sky(file, rig, path.parent)
        scenario = Scenario(path.stem, file, rig, sky, _duration(file, sky))
        _check_times(scenario)
        for conditions in (file.start, *file.event):
            _check_hardware(conditions, rig)
    except ValidationError as error:
        raise InputError(f"{path}: {_describe(error)}.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return scenario


def _describe(error: ValidationError) -> str:
    problems = []
    for problem in error.errors():
        steps = (f" {at + 1}" if isinstance(at, int) else f", {at}" for at in problem["loc"])
        cause = problem["msg"].removeprefix("Value error, ")
        cause = _CAUSES.get(problem["type"], cause[0].lower() + cause[1:])
        if problem["type"] == "list_type" and isinstance(problem["input"], dict):
            cause = f"write its heading with two brackets, as [[{problem['loc'][-1]}]]"
        problems.append(f"{''.join(steps).removeprefix(', ').removesuffix(', [key]')}: {cause}")
    return "; ".join(problems)


def _rig(file: ScenarioFile, folder: Path) -> Rig:
    model = mpptkit.load(folder / file.model) if file.model else None
    if file.rig == OWN_RIG and model is None:
        raise InputError(f'model: it is missing, and the rig "{OWN_RIG}" is built around it.')
    board = None
    if file.board_file:
        is_path = Path(file.board_file).suffix
        board = load_board(folder / file.board_file if is_path else file.board_file)
    rig = choose_rig(file.rig, model, board)
    try:
        rig = rig.with_board(**file.board)
    except ValidationError as error:
        raise InputError(f"board, {_describe(error)}.") from error
    check_board(rig.board)  # not against the panel: a scenario may give it the wrong one
    if "load" in file.board:  # the plant's load follows the one that the controller is told of
        loaded = choose_rig(file.rig, model, rig.board)
        rig = replace(rig, battery=loaded.battery, load_resistance=loaded.load_resistance)
    if file.battery:
        battery = replace(rig.battery or Battery(), **file.battery.model_dump(exclude_none=True))
        if not (battery.voltage or battery.capacity):
            raise InputError("battery: give it a voltage or a capacity.")
        rig = replace(rig, battery=battery)
    rig = hard_build(rig, file.build, file.seed)
    known = [field.name for field in fields(Parts)]
    for name, value in file.parts.items():
        if name not in known:
            raise InputError(f"parts, {name}: it is not one of {', '.join(known)}.")
        too_low = value < 0 or (value == 0 and name in _NEVER_ZERO)
        too_low = too_low or (name == "duty_steps" and value < 2)
        if (too_low and not name.endswith("_error")) or (name == "delay" and value >= 0.002):
            raise InputError(f"parts, {name}: it cannot be {value:g}.")
    return replace(rig, parts=replace(rig.parts, **file.parts))  # type: ignore[arg-type]


def _sky(file: ScenarioFile, rig: Rig, folder: Path) -> Sky:
    scripted = any(each.changes_sky for each in (file.start, *file.event))
    if scripted + bool(file.weather) + bool(file.profile) > 1:
        raise InputError("give only one of weather, profile, and irradiance, temperature or shade.")
    if file.weather:
        return weather_sky(read_weather(folder / file.weather), rig)
    if file.profile:
        return single_sky(file.profile, rig, file.seed)
    irradiance = _course(file, "irradiance", [1000.0])
    temperature = _course(file, "temperature", [25.0])
    shade = _course(file, "shade", [1.0] * rig.substrings)
    seconds = np.unique(np.concatenate([each[:, 0] for each in (irradiance, temperature, shade)]))
    light, heat, shares = (_sampled(each, seconds) for each in (irradiance, temperature, shade))
    return Sky(seconds, light[:, 0], heat[:, 0], None if (shares == 1).all() else shares)


def _sampled(course: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(seconds, course[:, 0], column) for column in course.T[1:]])


def _course(file: ScenarioFile, name: str, usual: list[float]) -> np.ndarray:
    """Rows of time and values. An event cuts short any ramp that is still under way."""

    def row(seconds: float, value: float | list[float] | np.ndarray) -> np.ndarray:
        if np.size(value) != len(usual):
            raise InputError(f"shade: give {len(usual)} levels, one for each substring.")
        return np.append(seconds, value)

    first = getattr(file.start, name)
    course = np.array([row(0.0, usual if first is None else first)])
    for event in sorted(file.event, key=lambda event: event.at):
        if (value := getattr(event, name)) is not None:
            now = row(event.at, _sampled(course, np.array([event.at]))[0])
            then = row(event.at + max(event.ramp, 1e-6), value)
            course = np.vstack([course[course[:, 0] < event.at], now, then])
    return course


def _duration(file: ScenarioFile, sky: Sky) -> float:
    if file.duration is None and not (file.weather or file.profile):
        raise InputError("duration: it is missing.")
    if file.weather and (file.duration or 0) > sky.duration:
        raise InputError(f"duration: the weather ends at {sky.duration:g} s.")
    return file.duration or sky.duration


def _check_times(scenario: Scenario) -> None:
    late = f"the scenario ends at {scenario.duration:g} s."
    for number, event in enumerate(scenario.file.event, 1):
        if event.at >= scenario.duration:
            raise InputError(f"event {number}: {late}")
    for number, each in enumerate(scenario.file.expect, 1):
        if max(each.at or 0, each.ends or 0, each.begins + 0.002) > scenario.duration + 1e-9:
            raise InputError(f"expect {number}: {late}")


def _check_hardware(conditions: Conditions, rig: Rig) -> None:
    change, battery = conditions.battery, rig.battery
    if change.model_fields_set and battery is None:
        raise InputError("battery: the rig has none. Describe one in a [battery] table.")
    if battery and change.voltage is not None and battery.capacity:
        raise InputError("battery.voltage: a battery with a capacity takes soc instead.")
    if battery and change.soc is not None and not battery.capacity:
        raise InputError("battery.soc: give the battery a capacity in the [battery] table.")
    for name in ("battery_temperature", "heatsink_temperature"):
        if getattr(conditions.sensor, name) and getattr(rig.board.sensors, name) is None:
            raise InputError(f"sensor.{name}: the board has none. Add [board.sensors.{name}].")
