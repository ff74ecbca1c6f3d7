from pathlib import Path

import pytest

from mppt import reasons
from mpptkit.image.sentences import without_sentences

SOURCE = '''
def refuse(name: "a type with quite a long name"):
    """A docstring is not a sentence that is said."""
    if name == "Ω" or name == "a rather long word with Ω":
        return "short"
    raise ValueError(
        "there is no setting %s; "
        "choose another" % name
    )
'''


def loaded(source, folder):
    small, tail = without_sentences(source)
    assert small.count("\n") - source.count("\n") in (0, 1)
    (folder / "module.mpy").write_bytes(b"code" + tail)
    scope = {"__file__": str(folder / "module.mpy")}
    exec(small, scope)
    return small, scope


def test_a_function_says_the_same_from_its_file(tmp_path):
    small, scope = loaded(SOURCE, tmp_path)
    assert "no setting" not in small and "rather" not in small
    assert scope["refuse"]("a rather long word with Ω") == "short"
    with pytest.raises(ValueError, match=r"^there is no setting x; choose another$"):
        scope["refuse"]("x")


def test_every_reason_keeps_its_words(tmp_path):
    small, scope = loaded(Path(reasons.__file__).read_text("utf-8"), tmp_path)
    assert "maximum power point" not in small and "nonsense" not in scope["TEXT"]
    assert {code: scope["TEXT"][code] for code in reasons.TEXT} == reasons.TEXT
