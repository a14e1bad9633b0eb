"""Jobs done one after another, where a slow one does not hold up the rest."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

SLOW_S = 1.0
"""A turbine's frames take milliseconds, and a tenth of a second where they close a window."""

MOST_THREADS = 4
"""Each holds one of the store's connections, which other requests need too."""


def run_all(jobs: Sequence[Callable[[], None]]) -> None:
    """Returns when all are done. The next starts when one ends, or has run for `SLOW_S`.

    They do not all start at once, since quick jobs would only contend for the store's lock.
    """
    if len(jobs) == 1:
        return jobs[0]()
    futures = []
    with ThreadPoolExecutor(MOST_THREADS) as pool:
        for job in jobs:
            futures.append(pool.submit(job))
            wait(futures[-1:], SLOW_S)
    for future in futures:
        future.result()
