"""Fixtures for pytest, which finds them once mpptkit is installed.

Heavy imports wait until a fixture is used, as this module loads in every project's test run.
"""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from mpptkit_hil.runner import Result
    from mpptkit_hil.targets import Target


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("mpptkit").addoption(
        "--hil-target",
        default="simulator",
        help="where the hil fixture runs scenarios: simulator, micropython, emulator or a port",
    )


def _skip_without(name: str) -> None:
    from mpptkit.errors import DeviceError, InputError

    try:
        if name == "emulator":
            import mpptkit_hil.emulator  # noqa: F401
            from mpptkit_hil.uf2 import find_image

            find_image()
        elif name == "micropython":
            from mpptkit_hil.link.process import find_micropython

            find_micropython()
    except (InputError, DeviceError) as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def emulated_pico() -> type:
    """The class `mpptkit_hil.emulator.Pico`. Skips without the image: tests never download."""
    _skip_without("emulator")
    from mpptkit_hil.emulator import Pico

    return Pico


@pytest.fixture(scope="session")
def hil_targets() -> Iterator[Callable[[str], "Target"]]:
    """Gives a target by name. Each is opened once, and closed when the tests end."""
    from mpptkit_hil.targets import open_target

    opened: dict[str, Target] = {}

    def target(name: str) -> "Target":
        if name not in opened:
            _skip_without(name)
            opened[name] = open_target(name)
        return opened[name]

    yield target
    for each in opened.values():
        each.close()


@pytest.fixture
def hil(
    request: pytest.FixtureRequest, hil_targets: Callable[[str], "Target"], tmp_path: Path
) -> Callable[..., "Result"]:
    """`hil(scenario, target=None)` runs a scenario. The test fails or skips with it."""
    from mpptkit_hil.report import save_evidence
    from mpptkit_hil.runner import run_scenario
    from mpptkit_hil.scenario import load_scenario

    def run(scenario: str | os.PathLike[str], target: str | None = None) -> "Result":
        where = hil_targets(target or request.config.getoption("--hil-target"))
        result = run_scenario(load_scenario(scenario), where)
        if result.skipped:
            pytest.skip(f"{result.scenario}: {result.skipped}")
        if result.outcome != "passed":
            saved = map(str, save_evidence(result, tmp_path))
            pytest.fail("\n".join([result.message, *saved]), pytrace=False)
        return result

    return run
