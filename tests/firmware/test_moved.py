"""The import paths of the first release still lead to the same code."""

import importlib
import subprocess
from pathlib import Path

import pytest

import mppt

RELEASED = {
    "charger": "Charger",
    "guard": "Guard",
    "heat": "Heat",
    "inputs": "Inputs",
    "limiter": "Limiter",
    "meter": "Window",
    "plausibility": "Plausibility",
    "regulator": "Regulator",
    "restart": "Restart",
    "wide_codes": "straightened",
    "trackers": "make_tracker",
    "trackers.base": "Tracker",
    "trackers.hybrid": "Hybrid",
    "trackers.climbing": "PerturbAndObserve",
}


@pytest.mark.parametrize(("path", "name"), RELEASED.items())
def test_an_old_path_gives_the_very_same_object(path, name):
    found = getattr(importlib.import_module(f"mppt.{path}"), name)
    assert found.__module__ != f"mppt.{path}"
    assert found is getattr(importlib.import_module(found.__module__), name)


def test_old_paths_work_on_micropython(micropython):
    lines = [f"from mppt.{path} import {name}" for path, name in RELEASED.items()]
    lines += ["from mppt import inputs", "print(issubclass(Hybrid, Tracker), inputs.IRRADIANCE)"]
    folder = Path(mppt.__file__).parent.parent
    done = subprocess.run(
        [micropython, "-c", "\n".join(lines)], cwd=folder, capture_output=True, text=True
    )
    assert done.stdout.split() == ["True", "0"], done.stdout + done.stderr
