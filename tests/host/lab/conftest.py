import re
import textwrap
from pathlib import Path

import pytest

from mpptkit.plant.rigs import load_rig

GUIDE = Path(__file__).parents[3] / "docs" / "guides" / "own-tracker.md"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPPTKIT_STATE", str(tmp_path / "state"))
    load_rig().model.save("panel.json")


@pytest.fixture
def from_the_guide():
    """The guide's first listing, saved as it says."""
    Path("mine.py").write_text(re.search(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.S)[1])
    return "mine.py"


@pytest.fixture
def tracker_file():
    """Save a class with this body, which begins on line 3, below any `head`."""

    def save(body, head=""):
        inner = textwrap.indent(textwrap.dedent(body).strip("\n"), "    ")
        text = f"import mpptkit{head and '; '}{head}\nclass Mine(mpptkit.Tracker):\n{inner}\n"
        Path("mine.py").write_text(text, "utf-8")
        return "mine.py"

    return save
