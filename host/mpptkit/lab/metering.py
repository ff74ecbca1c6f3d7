"""Run a tracker's file with a meter on each line: how long a Pico would take, and what it makes."""

import ast
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpptkit.lab.allocations import Finding

# Microseconds of bytecode on the emulated Pico. benchmarks/own_tracker.py holds them against it.
_NODE_US: dict[type[ast.AST], float] = {ast.Attribute: 1.3, ast.Call: 12.0}
_OTHER_NODE_US = 0.6
_LOOP_US = 2.5
_ENTRY_US = 115.0  # to reach the tracker, and to bound its answer
_PREDICTION_US = 110.0
_SMALL_INT = 1 << 30
_METER = "_meter_"


class Overrun(BaseException):
    """Ends a call that may never end. The tracker's `except Exception` does not catch it."""


class Meter:
    def __init__(self) -> None:
        self.in_tick = False
        self.tick_lines: set[int] = set()
        self.made: set[Finding] = set()  # in a tick
        self.longest: dict[
            str, tuple[float, int]
        ] = {}  # for each method: µs, and its costliest line
        self._lines_us: Counter[int] = Counter()
        self._left_us = float("inf")

    def instrument(self, source: str) -> tuple[ast.Module, dict[str, object]]:
        """The file's code with the meter in it, and the names that it needs to run."""
        return ast.fix_missing_locations(_Instrument().visit(ast.parse(source))), {_METER: self}

    @contextmanager
    def timing(self, method: str, most_us: float) -> Iterator[None]:
        """Raises Overrun once the call has taken `most_us`."""
        self._lines_us.clear()
        self._left_us, self.in_tick = most_us - _ENTRY_US, method == "tick"
        try:
            yield
        finally:
            spent_us = most_us - self._left_us
            if self._lines_us and spent_us > self.longest.get(method, (0,))[0]:
                self.longest[method] = spent_us, self._lines_us.most_common(1)[0][0]

    def step(self, line: int, cost_us: Any) -> None:
        self._lines_us[line] += cost_us
        self._left_us -= cost_us
        if self.in_tick:
            self.tick_lines.add(line)
        if self._left_us < 0:
            raise Overrun

    def see(self, line: int, value: Any, computed: bool = True) -> Any:
        """The result of an operator, or of a call, which may hand back something that it had."""
        if self.in_tick:
            if isinstance(value, int):
                if not -_SMALL_INT <= value < _SMALL_INT:
                    self.made.add((line, f"reaches {value:.2g}, past the ±2^30 of a small integer"))
            elif isinstance(value, float) or computed:
                self.made.add((line, f"makes a {type(value).__name__}"))
        return value


def _cost_us(node: ast.AST) -> float:
    """Of the node's own expressions, without the statements that it holds."""
    if isinstance(node, ast.Attribute) and node.attr == "v_mp_mv" and "pred" in ast.unparse(node):
        return _PREDICTION_US
    own = _NODE_US.get(type(node), _OTHER_NODE_US if isinstance(node, ast.expr) else 0)
    inner = (each for each in ast.iter_child_nodes(node) if not isinstance(each, ast.stmt))
    return own + sum(map(_cost_us, inner))


def _call(method: str, at: Any, *arguments: Any) -> ast.expr:
    nodes = [a if isinstance(a, ast.expr) else ast.Constant(a) for a in (at.lineno, *arguments)]
    callee = ast.Attribute(ast.Name(_METER, ast.Load()), method, ast.Load())
    return ast.copy_location(ast.Call(callee, nodes, []), at)


def _step(at: ast.stmt, cost_us: float) -> ast.stmt:
    return ast.copy_location(ast.Expr(_call("step", at, cost_us)), at)


class _Instrument(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        cost_us = _cost_us(node) if isinstance(node, ast.stmt | ast.comprehension) else 0
        self.generic_visit(node)
        match node:
            case ast.BinOp() | ast.UnaryOp() if not isinstance(
                getattr(node, "operand", 0), ast.Constant
            ):
                return _call("see", node, node)
            case ast.Call():
                return _call("see", node, node, False)
            case ast.comprehension():
                each_time = _call("step", node.iter, cost_us)
                node.ifs.insert(0, ast.UnaryOp(ast.Not(), each_time))
            case ast.For() | ast.While():
                node.body.insert(
                    0, _step(node, cost_us if isinstance(node, ast.While) else _LOOP_US)
                )
                return [_step(node, _OTHER_NODE_US), node]
            case ast.AugAssign(target=ast.Name() | ast.Attribute(value=ast.Name())):
                result = ast.parse(ast.unparse(node.target), mode="eval").body
                check = ast.copy_location(ast.Expr(_call("see", node, result)), node)
                return [_step(node, cost_us + _cost_us(result)), node, check]
            case ast.stmt():
                return [_step(node, cost_us), node]
        return node
