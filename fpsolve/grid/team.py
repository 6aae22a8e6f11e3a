"""Threads that share the parts of a job, and the parts of those parts."""

import operator
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(eq=False)
class _Task:
    function: Callable
    item: Any
    value: Any = None
    done: bool = False


class Team:
    """A thread that waits for others takes up waiting tasks meanwhile, which an executor's cannot.

    How a job is cut never depends on the number of threads, so neither does any result.
    """

    def __init__(self, workers: int = 1) -> None:
        self._workers, self._changed = workers, threading.Condition()
        self._waiting: deque[_Task] = deque()
        self._stop: BaseException | None = None

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        if self._stop:
            raise self._stop
        tasks = [_Task(function, item) for item in items]
        if self._workers == 1 or len(tasks) < 2:
            return [function(task.item) for task in tasks]
        with self._changed:
            self._waiting.extend(reversed(tasks))
            self._changed.notify(len(tasks) - 1)
        self._work_until(lambda: all(task.done for task in tasks), tasks)
        return [task.value for task in tasks]

    def both(self, one: Callable[[], Item], other: Callable[[], Value]) -> tuple[Item, Value]:
        first, second = self.map(operator.call, [one, other])
        return cast(Item, first), cast(Value, second)

    @contextmanager
    def at_work(self) -> Iterator["Team"]:
        """Its threads live this long. The first error, or Ctrl-C, stops them all."""
        threads = [threading.Thread(target=self._help) for _ in range(self._workers - 1)]
        try:
            for thread in threads:
                thread.start()
            yield self
        finally:
            self._halt(CancelledError())
            for thread in threads:
                if thread.ident:
                    thread.join()

    def _help(self) -> None:
        try:
            self._work_until(lambda: False, [])
        except BaseException as error:
            self._halt(error)

    def _halt(self, cause: BaseException) -> None:
        with self._changed:
            self._stop = self._stop or cause
            self._changed.notify_all()

    def _work_until(self, finished: Callable[[], bool], own: list[_Task]) -> None:
        while True:
            with self._changed:
                while not (self._stop or finished() or self._waiting):
                    self._changed.wait(0.25)  # in slices, which lets Ctrl-C through everywhere
                if self._stop:
                    raise self._stop
                if finished():
                    return
                # Of others' tasks the oldest are the largest.
                task = next((task for task in own if task in self._waiting), self._waiting[0])
                self._waiting.remove(task)
            task.value = task.function(task.item)
            with self._changed:
                task.done = True
                self._changed.notify_all()


ALONE = Team()
