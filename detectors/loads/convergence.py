"""How many records a load statistic needs (section 3.2)."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np
from scipy.special import ndtri

from rotorwatch.detectors.loads.lengths import Series, closed_and_open
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError

FEWEST = 6  # records, from which their scatter is judged
_CONFIDENCE, _SIZES, _UNEQUAL = 0.95, 40, 1.02


class Convergence(msgspec.Struct, frozen=True):
    """`value` is over all records. With so many drawn from them, 95% of the draws lie within
    `errors` of it, as shares. `needed` new records would be within the tolerance of the truth."""

    value: float
    errors: dict[int, float]
    needed: int | None
    note: str | None


def convergence(
    records: Sequence[Series], slope: float, tolerance: float, draws: int, rng: np.random.Generator
) -> dict[str, Convergence]:
    """The draws are the paper's, without replacement, so they agree with the whole set by force as
    they near its size. What is needed comes from the records' scatter instead.

    A mean or a maximum near zero has its errors as shares of the standard deviation.
    """
    lengths_s = [record.duration_s for record in records]
    if max(lengths_s) > _UNEQUAL * min(lengths_s):
        raise InputError(
            f"The records last from {min(lengths_s):g} to {max(lengths_s):g} s, and statistics of "
            "unequal times cannot be compared. Cut them with --length."
        )
    sums = np.array([closed_and_open([record.values], slope) for record in records]) @ (1, 0.5)
    each = {
        name: np.array([take(record.values) for record in records])
        for name, take in (("mean", np.nanmean), ("std", np.nanstd), ("maximum", np.nanmax))
    } | {"del": sums / lengths_s}
    order = rng.permuted(np.tile(np.arange(len(records)), (draws, 1)), axis=1)
    sizes = np.unique(np.geomspace(1, max(len(records) - 1, 1), 10 * _SIZES).astype(int))
    sizes = (
        sizes if len(sizes) <= _SIZES else np.unique(np.geomspace(1, sizes[-1], _SIZES).astype(int))
    )

    def study(values: Floats, power: float, least: float) -> Convergence:
        value = float(values.mean() ** (1 / power))
        if not (scale := max(abs(value), least)):
            return Convergence(value, {}, None, "The load does not vary.")
        drawn = (np.cumsum(values[order], axis=1)[:, sizes - 1] / sizes) ** (1 / power)
        errors = np.quantile(np.abs(drawn - value), _CONFIDENCE, axis=0) / scale
        by_size = dict(zip(sizes.tolist(), errors.tolist(), strict=True)) if len(values) > 1 else {}
        if len(values) < FEWEST:
            return Convergence(value, by_size, None, f"It takes {FEWEST} records to tell.")
        scatter = float(values.std(ddof=1)) / power / scale**power
        needed = max(math.ceil((ndtri((1 + _CONFIDENCE) / 2) * scatter / tolerance) ** 2), 1)
        beyond = f"This is extrapolated from {len(values)} records."
        return Convergence(value, by_size, needed, beyond if needed > len(values) else None)

    spread = float(each["std"].mean())
    return {
        name: study(values, slope, 0.0) if name == "del" else study(values, 1.0, spread)
        for name, values in each.items()
    }
