import pytest

from mpptkit import InputError
from mpptkit.readers import read_toml
from mpptkit_hil.scenario.loading import load_scenario

# Deep enough to be refused, and shallow enough to do no harm if it is not.
PARTS = 500


@pytest.mark.parametrize(
    "line",
    [
        "a." * PARTS + "a = 1",
        "[" + "a . " * PARTS + "a]",
        "[[" + '"a.b".' * PARTS + "a]]",
        "x = {y = 1, " + "'a'." * PARTS + "a = 1}",
        "a\uff0e" * PARTS + "a = 1",
    ],
    ids=["key", "table", "quoted", "inline", "full-width dots"],
)
def test_a_deep_key_is_refused_before_it_is_parsed(tmp_path, line):
    (tmp_path / "deep.toml").write_text(f"name = 'x'\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"deep\.toml, line 2: .*too deep"):
        read_toml(tmp_path / "deep.toml")


def test_datasheets_boards_and_scenarios_all_refuse_it(tmp_path, cli):
    path = tmp_path / "deep.toml"
    path.write_text("a." * PARTS + "a = 1\n")
    for outcome in (cli("fit", path, "-o", tmp_path / "m.json"), cli("board", path)):
        assert outcome.status == 2 and "too deep" in outcome.err
    with pytest.raises(InputError, match="too deep"):
        load_scenario(path)


def test_many_dots_in_a_value_are_no_key(tmp_path):
    (tmp_path / "long.toml").write_text(f"light = {[0.5] * PARTS}\nsay = '{'a.' * PARTS}'\n")
    assert len(read_toml(tmp_path / "long.toml")["light"]) == PARTS
