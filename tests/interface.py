"""Print the public names, arguments and options of the packages on the path, as JSON.

Given an earlier release's output, such as `first-release/interface.json`, it looks those names up.
It is a program of its own, as it puts stand-ins in place of MicroPython's modules.
"""

import ast
import importlib
import inspect
import json
import sys
import time
from pathlib import Path
from unittest.mock import MagicMock

import typer

from mpptkit.cli.app import make_app
from mpptkit_hil.cli import app


def stand_in_for_micropython():
    sys.modules.update({name: MagicMock() for name in ("machine", "onewire", "uctypes")})
    sys.modules["micropython"] = MagicMock(const=int, native=lambda f: f, viper=lambda f: f)
    sys.implementation._machine = "Pico with RP2040"
    for name in ("sleep_ms", "sleep_us", "ticks_add", "ticks_diff", "ticks_ms", "ticks_us"):
        setattr(time, name, None)


def public(names):
    return sorted({name for name in names if not name.startswith("_")})


def defined_names():
    for package in ("mppt", "mpptkit", "mpptkit_hil"):
        folder = Path(importlib.import_module(package).__file__).parent
        for path in sorted(folder.rglob("*.py")):
            dotted = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            module = dotted.removesuffix(".__init__")
            if "._" not in module:
                names = list(getattr(importlib.import_module(module), "__all__", ()))
                for node in ast.parse(path.read_text("utf-8")).body:
                    if isinstance(node, ast.FunctionDef | ast.ClassDef):
                        names.append(node.name)
                    elif isinstance(node, ast.Assign | ast.AnnAssign):
                        names += [each.id for each in stored(node, ast.Name)]
                yield module, public(names)


def stored(tree, kind):
    found = (node for node in ast.walk(tree) if isinstance(node, kind))
    return [node for node in found if isinstance(node.ctx, ast.Store)]


def arguments(thing):
    """As `a b? *c?`: `?` has a default, and `*` cannot be given by position."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    return " ".join(
        "*" * (each.kind >= each.VAR_POSITIONAL)
        + each.name
        + "?" * (each.default is not each.empty or each.kind.name.startswith("VAR"))
        for each in parameters
    )


def members(kind):
    """Those of its own making, with what its methods store on an instance."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("mppt"):
            stores = stored(ast.parse(inspect.getsource(base).lstrip()), ast.Attribute)
            names = [node.attr for node in stores if ast.unparse(node.value) == "self"]
            found |= dict.fromkeys(public(names + list(inspect.get_annotations(base))), "")
            own = public(name for name in vars(base) if not name.startswith("model_"))
            found |= {name: arguments(getattr(kind, name, None)) for name in own}
    return found


def describe(module_name, names):
    try:
        module = importlib.import_module(module_name)
    except ImportError:
        return {}
    found = {}
    for name in names:
        if "." not in name and hasattr(module, name):
            thing = getattr(module, name)
            found[name] = arguments(thing)
            if inspect.isclass(thing):
                found |= {f"{name}.{each}": words for each, words in members(thing).items()}
    return found


def options(program):
    commands = typer.main.get_command(program).commands
    return {
        name: sorted(word for each in command.params for word in each.opts + each.secondary_opts)
        for name, command in commands.items()
    }


if __name__ == "__main__":
    commands = {"mpptkit": options(make_app()), "mpptkit-hil": options(app)}
    stand_in_for_micropython()
    if sys.argv[1:]:
        wanted = json.loads(Path(sys.argv[1]).read_text("utf-8"))["modules"].items()
    else:
        wanted = defined_names()
    modules = {module: describe(module, names) for module, names in wanted}
    print(json.dumps({"commands": commands, "modules": modules}).replace("}, ", "},\n"))
