"""Workers for arrays in memory."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from .workers import R, T, Workers


class Threads(Workers):
    """Threads share the arrays, and NumPy releases the GIL while it computes."""

    def _results(self, function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
        if min(self.count, len(items)) <= 1:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(self.count) as pool:
            yield from pool.map(function, items)
