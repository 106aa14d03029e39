"""Running many tasks: in order, on any executor, and with a progress bar when they take long."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextvars import ContextVar
from typing import Any, TypeVar

from .errors import MethodError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_IN_FLIGHT = 256  # tasks sent and not yet collected: enough to keep a cluster busy, and a bound on memory
_in_worker = ContextVar("in_worker", default=False)


def checked_executor(executor: Any) -> Executor | None:
    if not (executor is None or callable(getattr(executor, "submit", None))):
        raise MethodError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    return executor


def shown(steps: Iterable[Task], label: str, total: int | None = None) -> Iterator[Task]:
    """The same steps. On a terminal or in a notebook, a bar appears once they have taken a second."""
    if _in_worker.get() or not ((sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules):
        return iter(steps)
    from tqdm import tqdm

    return iter(tqdm(steps, label, total, leave=False, delay=1.0))


def run_all(
    work: Callable[[Task], Answer], tasks: Iterable[Task], total: int, executor: Executor | None, label: str
) -> Iterator[Answer]:
    """The answers in the tasks' order, so that nothing depends on which worker finishes first.

    A process pool may fork, and Polars then deadlocks in the child. So neither `work` nor a task may need it.
    """
    return shown(map(work, tasks) if executor is None else _submitted(work, tasks, executor), label, total)


def _submitted(work: Callable[[Task], Answer], tasks: Iterable[Task], executor: Executor) -> Iterator[Answer]:
    """By `submit`, since the `map` of a Dask client gives futures where others give results."""
    waiting: deque[Any] = deque()
    try:
        for task in tasks:
            waiting.append(executor.submit(_without_bars, work, task))
            if len(waiting) >= _IN_FLIGHT:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def _without_bars(work: Callable[[Task], Answer], task: Task) -> Answer:
    """A worker's bars would overprint the caller's, and a forked one may inherit their lock while it is held."""
    token = _in_worker.set(True)
    try:
        return work(task)
    finally:
        _in_worker.reset(token)
