"""Progress goes to the logger ``riskmap``, which the command line prints on standard error."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

log = logging.getLogger("riskmap")
Item = TypeVar("Item")
QUIET_SECONDS = 3.0


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, with a line every few seconds if they take that long."""
    last = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() - last > QUIET_SECONDS:
            last = time.monotonic()
            log.info("%s: %s%s", label, f"{done:,}", f" of {total:,}" if total else "")


def warn(warnings: Iterable[str]) -> None:
    """Log each distinct warning once."""
    for warning in dict.fromkeys(warnings):
        log.warning("%s", warning)
