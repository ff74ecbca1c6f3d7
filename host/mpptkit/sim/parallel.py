"""Spread simulations over the cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack
from typing import Any, TypeVar

from mpptkit.plant.plant import compile_kernel

T = TypeVar("T")


def run_all(
    function: Callable[..., T],
    cases: Sequence[tuple[Any, ...]],
    costs: Sequence[float],
    executor: Executor | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> list[T]:
    """`function(*case)` for each case. The costliest start first, so the cores end together."""
    compile_kernel()  # once, not in every worker
    order = sorted(range(len(cases)), key=lambda index: -costs[index])
    results, done, whole = {}, 0.0, sum(costs)
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ProcessPoolExecutor())
        futures = {pool.submit(function, *cases[index]): index for index in order}
        stack.callback(lambda: [future.cancel() for future in futures])
        for future in as_completed(futures):
            results[futures[future]] = future.result()
            done += costs[futures[future]]
            if on_progress:
                on_progress(done / whole)
    return [results[index] for index in range(len(cases))]
