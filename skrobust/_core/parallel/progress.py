"""Progress bars."""

from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def track(
    items: Iterable[Item], total: int, label: str, verbose: int
) -> Iterable[Item]:
    """Yield `items`, behind a progress bar if `verbose`."""
    if not verbose:
        return items
    from tqdm.auto import tqdm  # probes for notebooks on import

    return tqdm(items, total=total, desc=label)
