import operator

import pytest

from mpptkit.image.build import build_files, compile_source
from mpptkit.plant.rigs import load_rig

TESTS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">=": "ge", ">": "gt"}


def test_no_code_holds_the_address_that_a_comparison_spells():
    rig = load_rig()
    files = build_files(rig.board, rig.model)
    assert not [name for name in files if (0x2001E000).to_bytes(4, "little") in files[name]]


@pytest.mark.emulator
def test_every_comparison_still_gives_pythons_answer(emulated_pico):
    source = "".join(
        f"@micropython.viper\ndef {name}_{kind}(a: {kind}, b: {kind}) -> bool: return a {sign} b\n"
        for sign, name in TESTS.items()
        for kind in ("int", "uint")
    )
    pico = emulated_pico({"tests.mpy": compile_source(source, "tests.py", "armv6m")})
    pairs = [(1, 2), (2, 2), (2, 1), (-1, 1), (1, -1)]
    for name in TESTS.values():
        for kind, mask in (("int", -1), ("uint", 0xFFFFFFFF)):
            told = pico.execute(f"import tests; print([tests.{name}_{kind}(*p) for p in {pairs}])")
            assert told.strip() == str(
                [getattr(operator, name)(a & mask, b & mask) for a, b in pairs]
            )
