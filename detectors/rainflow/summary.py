"""The state of a rainflow count, in a form that can be stored and merged."""

import msgspec

from rotorwatch.detectors.rainflow.histogram import Histogram
from rotorwatch.models.fatigue.weights import Weight


class RainflowSummary(msgspec.Struct, frozen=True, omit_defaults=True):
    """The closed cycles of a stretch of signal, and the reversals that are still open.

    `sums` has one entry per weight. `forced` counts cycles closed early to bound the residual,
    and `binned` those whose sums had to be taken from a histogram; both are 0 in an exact count.
    """

    weights: tuple[Weight, ...]
    sums: tuple[float, ...]
    residual: tuple[float, ...] = ()
    samples: int = 0
    missing: int = 0
    closed: int = 0
    forced: int = 0
    binned: int = 0
    histogram: Histogram | None = None
