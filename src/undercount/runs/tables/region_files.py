"""Regions' files in batches, which workers can read without sharing our disk."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from undercount.core.results.estimate import Estimate
from undercount.core.saved.storage import load

T = TypeVar("T")
_BATCH = 16


@dataclass(frozen=True)
class RegionFile:
    """A saved estimate. When it is sent to another process, it takes its ``content`` along."""

    path: Path
    content: bytes | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return RegionFile, (self.path, self.content or self.path.read_bytes())

    def load(self, draws: Collection[str]) -> Estimate:
        """The estimate, with only these draws."""
        return load(self.path, draws=draws, content=self.content)


def batches(items: Sequence[T]) -> list[Sequence[T]]:
    """The same batches however many workers there are, so that sums round the same."""
    return [items[first : first + _BATCH] for first in range(0, len(items), _BATCH)]
