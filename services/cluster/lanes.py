"""Running one turbine's work after another's, unless it would keep the others waiting."""

from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from threading import Condition, Thread
from typing import Any, TypeVar

Result = TypeVar("Result")

# Storing a window takes a fraction of a second. A month in one frame may take a minute.
PATIENCE_S = 2.0
# Each takes a connection to the store, whose pool has 15.
MOST_LANES = 8


class Lanes:
    """Jobs run one at a time, since threads that compute only slow each other down.

    One that outlasts the patience is left running in its lane, where the later jobs of the same
    turbine queue behind it. `run` is called from one thread.
    """

    def __init__(self) -> None:
        self._changed = Condition()
        self._queues: dict[Hashable, deque[tuple[Callable[[], Any], Future[Any]]]] = {}

    def run(self, lane: Hashable, job: Callable[[], Result]) -> Future[Result]:
        """Returns when the job is done, or is held up."""
        future: Future[Result] = Future()
        with self._changed:
            if lane in self._queues:
                self._queues[lane].append((job, future))
                return future
            self._changed.wait_for(lambda: len(self._queues) < MOST_LANES)
            self._queues[lane] = deque([(job, future)])
        # A daemon, so that a stop need not wait for it. What it has not stored is read again.
        Thread(target=self._work_through, args=(lane,), daemon=True).start()
        wait([future], PATIENCE_S)
        return future

    def _work_through(self, lane: Hashable) -> None:
        queue = self._queues[lane]
        is_last = False
        while not is_last:
            job, future = queue.popleft()
            result = error = None
            try:
                result = job()
            except BaseException as raised:
                error = raised
            with self._changed:  # before the result is out, or the next job would not be awaited
                if is_last := not queue:
                    del self._queues[lane]
                    self._changed.notify_all()
            if error is None:
                future.set_result(result)
            else:
                future.set_exception(error)
