"""docs/reference/board-file.md against the code."""

import re
from pathlib import Path

import pytest

from mpptkit.board import Board, find_cautions, load_board
from mpptkit.image.build import build_files
from mpptkit.plant.rigs import load_rig

MANUAL = (Path(__file__).parents[3] / "docs" / "reference" / "board-file.md").read_text("utf-8")


def test_every_key_is_in_the_manual():
    schema = Board.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert {key for key in keys if not re.search(rf"[`\[.]{key}[`\]]", MANUAL)} == set()


@pytest.mark.parametrize("index", [0, 1])
def test_each_example_builds_without_a_caution(tmp_path, index):
    path, model = tmp_path / "example.toml", load_rig("mitsubishi-24v").model
    path.write_text(re.findall(r"```toml\n(.*?)```", MANUAL, re.S)[index], "utf-8")
    board = load_board(path, model)
    assert find_cautions(board, model) == []
    assert "mppt/boards/esp32.mpy" in build_files(board, model)
