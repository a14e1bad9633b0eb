"""Looking for damage a little at a time, so that it is named before anything needs the record."""

import threading
import time
from collections.abc import Iterator

from rotorwatch.services.store.damage import Searched
from rotorwatch.services.store.database import Store

# One step verifies a small store whole, and costs a large one about a twentieth of a second.
_PAGES_IN_A_STEP = 160
_BYTES_IN_A_STEP = 2**24
_LONGEST_STEP_S = 0.5
# A corrupt index hides rows whose own checksums are sound, which only SQLite's check can find.
_BETWEEN_FILE_CHECKS_S = 600.0


class Patrol:
    """Goes round all records of all turbines. What it finds is entered in `Store.damage`."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._round: Iterator[Searched] | None = None
        self._file_checked_at = time.monotonic()

    def step(self) -> None:
        """Does nothing while another thread takes a step."""
        if self._lock.acquire(blocking=False):
            try:
                self._step()
            finally:
                self._lock.release()

    def _step(self) -> None:
        if time.monotonic() - self._file_checked_at > _BETWEEN_FILE_CHECKS_S:
            self._file_checked_at = time.monotonic()
            self._store.health.check_small_file()
        started = time.monotonic()
        pages = self._round or self._all_pages()
        self._round = None  # after a failure of the store, the round begins again
        size_bytes = 0
        for count, page in enumerate(pages, 1):
            size_bytes += page.size_bytes
            if (
                count >= _PAGES_IN_A_STEP
                or size_bytes >= _BYTES_IN_A_STEP
                or time.monotonic() - started > _LONGEST_STEP_S
            ):
                self._round = pages
                return

    def _all_pages(self) -> Iterator[Searched]:
        for turbine in self._store.versions():
            yield from self._store.damage.search(turbine)
