"""Choose the attributes that native code reaches directly, their places, and what each holds.

Looking an attribute up by name takes an RP2040 3 µs, which made half of the tick. `mppt.slots`
puts these first in each instance's table, and `viper` reads and writes them there. To all other
code they are ordinary attributes.

An attribute is taken to keep the type of its first assignment, as mypy makes sure that it does.
"""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from mpptkit.image.sources import PACKAGE

NATIVE = "micropython.native"

_Definition = tuple[ast.ClassDef, ast.Module]


@dataclass
class Layout:
    slots: list[str] = field(default_factory=list)
    holds: dict[str, type] = field(default_factory=dict)  # int, bool or tuple
    classes: dict[str, _Definition] = field(default_factory=dict)  # of those that hold an instance

    def of(self, attribute: str) -> "Layout | None":
        """That of the instance which an attribute holds."""
        return layout_of(*self.classes[attribute]) if attribute in self.classes else None


def native_functions(node: ast.Module | ast.ClassDef) -> list[ast.FunctionDef]:
    return [
        each
        for each in node.body
        if isinstance(each, ast.FunctionDef)
        and [ast.unparse(decorator) for decorator in each.decorator_list] == [NATIVE]
    ]


def find_class(name: ast.expr | None, module: ast.Module) -> _Definition | None:
    """The class that a name or an annotation means, if it is the module's or the firmware's."""
    wanted = ast.unparse(name).strip("'") if name else ""
    for node in module.body:
        if isinstance(node, ast.ClassDef) and node.name == wanted:
            return node, module
    home = _imports(module).get(wanted)
    return find_class(name, _parsed(home)) if home else None


@cache
def layout_of(cls: ast.ClassDef, module: ast.Module) -> Layout:
    """Its base's slots come first, so that the base's methods find them in the same places.

    It has none unless it has native methods, and each class above it has one base, that is known.
    """
    layout, lineage = Layout(), _lineage(cls, module)
    seen: set[str] = set()
    shared: set[str] = set()  # methods and class attributes, which a slot would hide
    for each, home in lineage if native_functions(cls) else []:
        shared.update(_class_attributes(each))
        public = []
        for name, value, annotation, method in _assignments(each):
            if name in seen | shared:
                continue
            seen.add(name)
            if method == "__init__" and not name.startswith("_"):
                public.append(name)
            if holds := _type_of(value, layout):
                layout.holds[name] = holds
            elif found := find_class(annotation, home):
                layout.classes[name] = found
        for node in ast.walk(each):
            if isinstance(node, ast.AnnAssign):
                layout.holds.pop(_own_attribute(node.target), None)
        natives = native_functions(each)
        used = [_own_attribute(node) for method in natives for node in ast.walk(method)]
        added = [name for name in used if name in seen] + public
        layout.slots = list(dict.fromkeys(layout.slots + added))
    return layout


def _own_attribute(node: ast.AST) -> str:
    """The name in `self.name`, or ""."""
    match node:
        case ast.Attribute(ast.Name("self"), name):
            return name
    return ""


def _type_of(value: ast.expr | None, layout: Layout) -> type | None:
    match value:
        case ast.Constant(bool()) | ast.Compare():
            return bool
        case ast.Tuple():
            return tuple
        case ast.BinOp(left, ast.Add()) if _type_of(left, layout) is tuple:
            return tuple
        case ast.Attribute():
            return layout.holds.get(_own_attribute(value))
    return int if value and re.fullmatch(r"-?\d+", ast.unparse(value)) else None


def _class_attributes(cls: ast.ClassDef) -> Iterator[str]:
    for node in cls.body:
        match node:
            case ast.FunctionDef(name) | ast.AnnAssign(ast.Name(name), _, ast.expr()):
                yield name
            case ast.Assign(targets):
                yield from map(ast.unparse, targets)


def _assignments(cls: ast.ClassDef) -> Iterator[tuple[str, ast.expr | None, ast.expr | None, str]]:
    """In the order of the source: the attribute, its value, a name for its class, the method."""
    for method in cls.body:
        if isinstance(method, ast.AnnAssign):
            yield ast.unparse(method.target), None, method.annotation, ""
        if not isinstance(method, ast.FunctionDef):
            continue
        given = {each.arg: each.annotation for each in method.args.args}
        statements = [node for node in ast.walk(method) if isinstance(node, ast.stmt)]
        for node in sorted(statements, key=lambda each: each.lineno):
            if isinstance(node, ast.AnnAssign) and (name := _own_attribute(node.target)):
                yield name, None, node.annotation, method.name
            for target in node.targets if isinstance(node, ast.Assign) else []:
                value = node.value  # type: ignore[attr-defined]
                kind = value.func if isinstance(value, ast.Call) else given.get(ast.unparse(value))
                if name := _own_attribute(target):
                    yield name, value, kind, method.name
                for name in filter(None, map(_own_attribute, getattr(target, "elts", []))):
                    yield name, None, None, method.name


def _lineage(cls: ast.ClassDef, module: ast.Module) -> list[_Definition]:
    """The class after its bases, or nothing."""
    if not cls.bases:
        return [(cls, module)]
    base = find_class(cls.bases[0], module) if len(cls.bases) == 1 else None
    above = _lineage(*base) if base else []
    return above and [*above, (cls, module)]


@cache
def _imports(module: ast.Module) -> dict[str, Path]:
    """The firmware's files that the module takes names from."""
    homes: dict[str, Path] = {}
    for node in ast.walk(module):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "mppt":
            path = PACKAGE.joinpath(*(node.module or "").split(".")[1:])
            file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
            homes |= {each.name: file for each in node.names if not each.asname}
    return homes


@cache
def _parsed(file: Path) -> ast.Module:
    return ast.parse(file.read_text("utf-8"))
