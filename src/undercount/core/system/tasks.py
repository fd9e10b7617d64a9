"""The seam between work that can run in parallel and whatever runs it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from undercount.core.errors import InsufficientDataError, UndercountError


@dataclass(frozen=True)
class Outcome:
    """What became of the task at ``index``: its ``value``, or the ``error`` that ended it."""

    index: int
    value: Any = None
    error: Exception | None = None


class Executor(Protocol):
    """Applies a picklable function to each task, yielding outcomes in any order.

    A task's failure is an outcome, never an exception.
    """

    def __call__(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], /
    ) -> Iterator[Outcome]: ...


def in_process(function: Callable[[Any], Any], tasks: Iterable[Any], /) -> Iterator[Outcome]:
    """The executor that runs tasks one after another, here."""
    for index, task in enumerate(tasks):
        try:
            outcome = Outcome(index, function(task))
        except Exception as error:
            outcome = Outcome(index, error=error)
        yield outcome


def in_order(
    executor: Executor, function: Callable[[Any], Any], tasks: Iterable[Any]
) -> Iterator[Any]:
    """Each task's value in turn, for work that has no use unless all of it succeeds."""
    waiting, due = {}, 0
    for outcome in executor(function, tasks):
        if outcome.error is not None:
            raise outcome.error
        waiting[outcome.index] = outcome.value
        while due in waiting:
            yield waiting.pop(due)
            due += 1


def verdict(error: Exception) -> tuple[str, str]:
    """The status and message of a fit that ended in this error."""
    state = "skipped" if isinstance(error, InsufficientDataError) else "failed"
    ours = isinstance(error, UndercountError)
    return state, str(error) if ours else f"{type(error).__name__}: {error}"
