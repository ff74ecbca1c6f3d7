"""Programs written against the first release still find what has moved."""

import importlib

import pytest

from mpptkit.moved import HOMES


@pytest.mark.parametrize(("old", "new"), HOMES.items())
def test_an_old_path_gives_the_module_in_its_new_home(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)


def test_every_way_to_write_an_old_import_works():
    import mpptkit.pv.soundness
    from mpptkit.cli.output import print_table

    from mpptkit.image.settings import board_limits
    from mpptkit.pv import presets

    assert mpptkit.pv.soundness.fixed_point_flaw
    assert presets.preset("410m").name == "410M"
    assert callable(print_table) and callable(board_limits)


def test_a_path_that_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mpptkit.pv.nothing")
