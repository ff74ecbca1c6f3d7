"""`mpptkit check` and `flash --stay-off`, through the port of a virtual board."""

import io
import json
import sys

import pytest

from mpptkit.plant.miswiring import miswire
from mpptkit.plant.rigs import load_rig
from virtual_boards import serving, start


def test_a_new_build_is_flashed_checked_and_only_then_started(cli, server):
    load_rig().model.save("panel.json")
    assert "mpptkit check" in cli("flash", "panel.json", "--stay-off").out
    assert "mpptkit check" in cli("set", "converter", "on").err
    outcome = cli("check")
    assert outcome.status == 0 and "Passed. The converter is switched on." in outcome.out


def test_a_failed_check_gives_status_1_and_the_lines(cli, tmp_path):
    board, _ = start(tmp_path / "flash", rig=miswire(load_rig(), "swapped:v_pv:i_pv"))
    with serving(board):
        outcome = cli("check", "--json")
        found = json.loads(outcome.out)
        assert (outcome.status, found["verdict"]) == (1, "failed")
        assert "[sensors.v_pv]\npin = 27" in found["board_lines"] in cli("check").out
        assert cli("check", "--skip", "--json").json["running"]


@pytest.mark.parametrize(("typed", "status"), [("what\n48,0 V\n\n", 1), ("", 0)])
def test_a_multimeters_readings_are_typed_or_skipped(cli, server, monkeypatch, typed, status):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    outcome = cli("check", "--meter")
    assert outcome.status == status and ("but the meter 48.0 V" in outcome.out) == bool(typed)
