"""An int that fails wherever a 32-bit MicroPython would have to allocate."""

import operator


class SmallInt(int):
    def __new__(cls, value):
        assert -(2**30) <= value < 2**30, f"{int(value)} does not fit a 31-bit small int"
        return super().__new__(cls, value)

    def __neg__(self):
        return SmallInt(-int(self))

    def __truediv__(self, other):
        raise AssertionError("true division makes a float")

    __rtruediv__ = __truediv__


for _name in ("add", "sub", "mul", "floordiv", "mod", "lshift", "rshift", "and", "or"):
    _apply = getattr(operator, f"__{_name}__")
    setattr(SmallInt, f"__{_name}__", lambda a, b, f=_apply: SmallInt(f(int(a), int(b))))
    setattr(SmallInt, f"__r{_name}__", lambda a, b, f=_apply: SmallInt(f(int(b), int(a))))


def checked(value):
    """A copy of nested lists, tuples and dicts in which every int is a SmallInt."""
    if isinstance(value, dict):
        return {key: checked(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(checked, value))
    assert type(value) is int
    return SmallInt(value)
