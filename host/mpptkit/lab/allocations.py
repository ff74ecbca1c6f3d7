"""Read a tracker's tick for what takes memory in MicroPython, in every branch of it.

A Pico's tick is a hard interrupt, where the heap is locked and any allocation raises.
"""

import ast
import builtins
from collections.abc import Collection, Iterator

Finding = tuple[int, str]  # a line, and what it does

_MAKES: dict[type[ast.AST], str] = {
    ast.List: "makes a list",
    ast.ListComp: "makes a list",
    ast.Dict: "makes a dict",
    ast.DictComp: "makes a dict",
    ast.Set: "makes a set",
    ast.SetComp: "makes a set",
    ast.GeneratorExp: "makes a generator",
    ast.Yield: "makes a generator",
    ast.JoinedStr: "makes a string",
    ast.Lambda: "makes a function",
    ast.FunctionDef: "makes a function",
    ast.Slice: "makes a slice",
    ast.Starred: "makes a list with *",
}
_FREE = (
    "abs",
    "all",
    "any",
    "bool",
    "int",
    "isinstance",
    "len",
    "max",
    "min",
    "round",
    "sum",
    "super",
)
_TAKING_METHODS = ("append", "extend", "insert", "add", "copy", "format", "join", "split", "items")


def find_allocations(
    tree: ast.Module, ran: Collection[int], kept: Collection[str]
) -> list[Finding]:
    """`ran` has lines that a tick was seen to run, and `kept` the attributes that it began with."""
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    names = {function.name for function in functions}
    waiting = [f for f in functions if any(statement.lineno in ran for statement in f.body)]
    kept = {*kept, *(_last_name(n) for f in functions if f.name == "__init__" for n in _stores(f))}
    found: set[Finding] = set()
    for function in waiting:  # which grows by those that it calls
        if function.args.vararg or function.args.kwarg:
            found.add((function.lineno, "gathers its arguments with *"))
        for statement in function.body:
            found.update(_findings(statement, names - kept, kept))
        called = {_last_name(n.func) for n in ast.walk(function) if isinstance(n, ast.Call)}
        waiting += [f for f in functions if f.name in called and f not in waiting]
    return sorted(found)


def _stores(function: ast.FunctionDef) -> Iterator[ast.Attribute]:
    attributes = (node for node in ast.walk(function) if isinstance(node, ast.Attribute))
    return (node for node in attributes if isinstance(node.ctx, ast.Store))


def _last_name(node: ast.expr) -> str:
    return getattr(node, "attr", None) or getattr(node, "id", "")


def _findings(node: ast.AST, functions: set[str], kept: Collection[str]) -> Iterator[Finding]:
    """`functions` names those of the file."""
    inner = list(ast.iter_child_nodes(node))
    what = _MAKES.get(type(node))
    match node:
        case ast.Raise():
            return  # the converter stops anyway
        case ast.AnnAssign():
            inner.remove(node.annotation)
        case ast.Assign(targets=[ast.Tuple(elts=left)], value=ast.Tuple(elts=right)) if (
            len(right) <= 3
        ):
            inner = [*left, *right]  # the compiler swaps two or three on its stack
        case ast.For(iter=ast.Call(func=ast.Name(id="range"), args=bounds)):
            inner = [node.target, *bounds, *node.body, *node.orelse]  # it is compiled to a counter
        case ast.Tuple(ctx=ast.Load()) if not _constant(node):
            what = "makes a tuple"
        case ast.BinOp(op=ast.Div()) | ast.AugAssign(op=ast.Div()):
            what = "divides with /, which makes a float (use //)"
        case (
            ast.BinOp(left=ast.Constant(value=float()))
            | ast.BinOp(right=ast.Constant(value=float()))
            | ast.AugAssign(value=ast.Constant(value=float()))
        ):
            what = "makes a float"
        case ast.Call(func=callee):
            inner = [*ast.iter_child_nodes(callee), *node.args, *node.keywords]
            if _last_name(callee) not in functions and _takes_memory(callee):
                what = f"calls {ast.unparse(callee)}()"
        case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()) if node.attr not in kept:
            what = f"adds the attribute {node.attr} (set it in start first)"
        case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Load()) if node.attr in functions:
            what = f"binds the method {node.attr} (call it, or keep it in start)"
    if what:
        yield getattr(node, "lineno", 0), what
        return
    for each in inner:
        yield from _findings(each, functions, kept)


def _constant(node: ast.expr) -> bool:
    return not any(isinstance(each, ast.Name | ast.List) for each in ast.walk(node))


def _takes_memory(callee: ast.expr) -> bool:
    if isinstance(callee, ast.Attribute):
        return callee.attr in _TAKING_METHODS or _last_name(callee.value) in ("math", "struct")
    name = _last_name(callee)
    return hasattr(builtins, name) and name not in _FREE
