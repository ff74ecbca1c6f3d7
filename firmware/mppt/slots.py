"""Keep some of a class's attributes at fixed places, where compiled code finds them at once.

Only code that the build has compiled for the RP2040 calls this: see `mpptkit.image.slots`.
An instance is four words: its class, then its table's flags, size and address (`py/objtype.h`).
The table is hashed unless a flag says that it is in order, as an OrderedDict's is.
"""

from mppt.compat import const

_EMPTY = b"\1\0\0\0\0\0\0\0\0\0\0\0"
_IN_ORDER = const(4)
_TRUE_AND_FALSE = (30, 14)  # the words that stand for them


def fix(cls: type, names: "tuple[str, ...]") -> None:
    """Make `names` the first attributes of every instance, in that order."""
    from uctypes import bytearray_at

    def new(kind: type, *_arguments: object, **_keywords: object) -> object:
        instance: object = object.__new__(kind)
        table = bytearray_at(id(instance) + 4, len(_EMPTY))
        if table == _EMPTY:
            table[0] |= _IN_ORDER
            for name in names:
                setattr(instance, name, None)
        if tuple(instance.__dict__) != names or (id(True), id(False)) != _TRUE_AND_FALSE:
            raise RuntimeError("this MicroPython lays out its objects in an unknown way")
        return instance

    cls.__new__ = new  # type: ignore[method-assign, assignment]
