"""Pieces of messages: dates, amounts, lists and options."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from typing import SupportsInt


@lru_cache(maxsize=2**12)
def iso(day: SupportsInt) -> str:
    """A number of days since 1970, as a date."""
    import numpy as np  # here, so that the command line starts without it

    return str(np.datetime64(int(day), "D"))


def amount(value: float) -> str:
    """A count, with its thousands marked."""
    return f"{value:,.0f}" if abs(value) >= 1000 or value % 1 == 0 else f"{value:.4g}"


def counted(number: SupportsInt, noun: str) -> str:
    """'1 row' or '2 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(text: object) -> str:
    """A header or a cell, cut short if it is long."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], total: int | None = None, most: int = 5) -> str:
    """The first ``most`` items, as "a, b and 3 more". With a ``total``, the rest are not made."""
    if total is None:
        total = len(items := list(items))
    texts = [str(item) for item in islice(items, most)]
    # Names such as "Cook, IL" would run into each other.
    shown = ("; " if any(", " in text for text in texts) else ", ").join(texts)
    return shown if total <= most else f"{shown} and {total - most:,} more"


def names(texts: Iterable[object], most: int = 8) -> str:
    """The first few headers or cells, in quotes."""
    texts = list(texts)
    return listed(map(quoted, texts), len(texts), most)


def shell_word(text: str) -> str:
    """The text as it has to be typed in a shell."""
    return text if text and all(c.isalnum() or c in "=_-.+/%" for c in text) else f'"{text}"'


def argument(key: str, value: str) -> str:
    """KEY=VALUE as it has to be typed in a shell."""
    return shell_word(f"{key}={value}")
