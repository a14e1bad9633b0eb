"""A design's derating tables: simulated once, then kept in the user's cache folder."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from rotorwatch.models.advice.response import DeratingTables
from rotorwatch.models.structure.design import Design
from rotorwatch.services.config.cache import cached, fingerprint
from rotorwatch.services.config.tables import design_mark
from rotorwatch.services.waiting import compiling

PERIODS = 6


def derating_of(
    design: Design, name: str, progress: Callable[[int, int], None], periods: int = PERIODS
) -> DeratingTables:
    def simulated() -> DeratingTables:
        from rotorwatch.detectors.life.derated import derating_tables

        with compiling(), ThreadPoolExecutor(os.cpu_count()) as pool:  # kernels let go of the GIL
            made = derating_tables(design, name, range(1, periods + 1), progress, pool.map)
        return made.model_copy(update={"design": design_mark(design)})

    mark = fingerprint(DeratingTables, design)
    return cached(DeratingTables, f"derating-{mark}-{periods}", simulated)
