"""Choose the attributes that a class's native methods reach directly, and their places.

Looking an attribute up by name takes an RP2040 3 µs, which made half of the tick. `mppt.slots`
puts these first in each instance's table, and `viper` reads and writes them there. To all other
code they are ordinary attributes.
"""

import ast
import re
from pathlib import Path

import mppt

NATIVE = "micropython.native"


def native_functions(node: ast.Module | ast.ClassDef) -> list[ast.FunctionDef]:
    return [
        each
        for each in node.body
        if isinstance(each, ast.FunctionDef)
        and [ast.unparse(decorator) for decorator in each.decorator_list] == [NATIVE]
    ]


def own_attribute(node: ast.AST) -> str:
    """The name in `self.name`, or ""."""
    match node:
        case ast.Attribute(ast.Name("self"), name):
            return name
    return ""


def int_attributes(cls: ast.ClassDef, module: ast.Module) -> set[str]:
    """Those that start as a whole number and have no annotation, so that mypy keeps them ints."""
    whole, declared = set(), set()
    for each in _lineage(cls, module) or []:
        for node in ast.walk(each):
            if isinstance(node, ast.AnnAssign):
                declared.add(own_attribute(node.target) or ast.unparse(node.target))
        for node in _first_assignments(each):
            if re.fullmatch(r"-?\d+", ast.unparse(node.value)):
                whole |= set(map(own_attribute, node.targets))
    return whole - declared - {""}


def slots_of(cls: ast.ClassDef, module: ast.Module) -> list[str]:
    """Its base's come first, so that the base's methods find them in the same places."""
    made, slots = set(), []
    for each in _lineage(cls, module) or []:
        for assignment in _first_assignments(each):
            made |= {own_attribute(n) for target in assignment.targets for n in ast.walk(target)}
        for method in native_functions(each):
            slots += [name for name in map(own_attribute, ast.walk(method)) if name in made]
    return [name for name in dict.fromkeys(slots) if name]


def _first_assignments(cls: ast.ClassDef) -> list[ast.Assign]:
    """Those that `__init__` always makes."""
    return [
        statement
        for method in cls.body
        if isinstance(method, ast.FunctionDef) and method.name == "__init__"
        for statement in method.body
        if isinstance(statement, ast.Assign)
    ]


def _lineage(cls: ast.ClassDef, module: ast.Module) -> list[ast.ClassDef] | None:
    """The class after its bases. None unless each has one base, from the firmware itself."""
    if not cls.bases:
        return [cls]
    name = ", ".join(map(ast.unparse, cls.bases))
    for node in module.body:
        if isinstance(node, ast.ImportFrom) and name in [each.name for each in node.names]:
            path = Path(mppt.__file__).parents[1].joinpath(*(node.module or "").split("."))
            for file in (path.with_suffix(".py"), path / "__init__.py"):
                if path.is_relative_to(Path(mppt.__file__).parent) and file.is_file():
                    module = ast.parse(file.read_text("utf-8"))
    for node in module.body:
        if isinstance(node, ast.ClassDef) and node.name == name:
            bases = _lineage(node, module)
            return bases and [*bases, cls]
    return None
