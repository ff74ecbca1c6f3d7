"""Home Assistant itself, with mosquitto and the virtual board. `make test-slow` installs it."""

import json
import os
import socket
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from mpptkit.plant.rigs import load_rig
from networks import record

HERE = Path(__file__).resolve().parent
PYTHON = Path(os.environ.get("MPPTKIT_HA_PYTHON", HERE.parents[1] / ".home-assistant/bin/python"))


@pytest.mark.slow
@pytest.mark.skipif(not PYTHON.exists(), reason="no Home Assistant: `make test-slow` installs it")
def test_the_entities_appear_fit_the_energy_dashboard_and_control_the_board(
    shed, broker, listener, tmp_path
):
    rig = load_rig().with_board(load_output={"pin": 10})
    rig = replace(rig, model=replace(rig.model, name="Shed"))
    board = shed(record(broker, control=True), rig=rig).run_freely()
    with socket.create_server(("127.0.0.1", 0)) as spare:
        ports = str(broker.port), str(spare.getsockname()[1])
    command = [PYTHON, "-I", HERE / "home_assistant.py", tmp_path, *ports]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)

    states = found["states"]
    assert len(states) == len(listener.last("/config")["cmps"])
    assert not {"unknown", "unavailable"} & set(states.values()), states
    assert float(states["sensor.shed_solar_power"]) == pytest.approx(175, rel=0.05)
    assert found["issues"] == []
    assert "entity_unexpected_device_class" in found["issues_if_swapped"]
    status = board.ask("status")
    assert [status[key] for key in ("limit_ma", "tracker", "load", "state")] == [
        1500,
        "po",
        "off",
        "off",
    ]
