"""What is believed of one weld's life, as inspections change it, and when to inspect it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from rotorwatch.models.arrays import Floats, middles
from rotorwatch.models.errors import InputError
from rotorwatch.models.fatigue.cracks import size_at
from rotorwatch.models.planning.structure import Cracks, Weld

_PER_YEAR, _BEYOND, _FLAWS = 12, 120, 7  # cells of life within the plan and after it; and flaws
_CREDIBLE = 1e-12


@dataclass(frozen=True)
class Belief:
    """The probability of each cell of life and each flaw. Cells end on the plan's whole years."""

    weld: Weld
    cracks: Cracks
    lives_years: Floats
    flaws_mm: Floats
    weights: Floats

    @classmethod
    def of(cls, weld: Weld, cracks: Cracks, years: int) -> "Belief":
        """Given that the weld has lasted to its age, and what was found in it."""
        within = weld.age_years + np.arange(years * _PER_YEAR + 1) / _PER_YEAR
        edges = np.append(within, within[-1] * np.geomspace(1, 1e3, _BEYOND + 1)[1:])
        with np.errstate(divide="ignore"):
            scores = np.log(np.append(edges, np.inf) / weld.median_life_years) / weld.spread
        # Each tail is taken from its own side, where it has all its digits.
        shares = np.where(scores[:-1] < 0, np.diff(ndtr(scores)), -np.diff(ndtr(-scores)))
        nodes, chances = np.polynomial.hermite_e.hermegauss(_FLAWS)
        flaws = np.minimum(cracks.flaw_mm * np.exp(cracks.flaw_spread * nodes), weld.thickness_mm)
        lives = np.append(middles(edges), 2 * edges[-1])
        belief = cls(weld, cracks, lives, flaws, np.outer(shares, chances / chances.sum()))
        for finding in weld.inspections:
            depths = belief.depths_mm(finding.age_years)
            likelihood = 1 - cracks.detection(depths)
            if finding.depth_mm:
                off = np.log(depths / finding.depth_mm) / cracks.sizing
                likelihood = (1 - likelihood) * np.exp(-(off**2) / 2)
            belief = replace(belief, weights=belief.weights * likelihood)
        if not belief.weights.sum() > _CREDIBLE:
            raise InputError(
                "its age and its inspections are all but impossible with this median_life_years "
                "and spread."
            )
        return belief.given(1.0)

    def depths_mm(self, age_years: float) -> Floats:
        shares = (age_years / self.lives_years)[:, None]
        return size_at(shares, self.flaws_mm, self.weld.thickness_mm, self.cracks.exponent)

    def given(self, likelihood: Floats | float) -> "Belief":
        weights = self.weights * likelihood
        return replace(self, weights=weights / (weights.sum() or 1.0))

    def failing(self, year: int) -> float:
        """By the end of a year of the plan."""
        return float(self.weights[: year * _PER_YEAR].sum())


@dataclass(frozen=True)
class Schedule:
    """For each year, given that the weld has lasted: whether it is inspected at the year's start,
    the chance that this leads to a repair, and the chance that it then fails within the year."""

    inspected: Floats
    found: Floats
    failing: Floats

    @property
    def lasting(self) -> Floats:
        """To each year's start."""
        return np.cumprod(np.append(1, 1 - self.failing[:-1]))


def schedule(belief: Belief, years: int, threshold: float) -> Schedule:
    """It follows the branch on which nothing is found. As in Straub's decision trees, a weld that
    is repaired then behaves like one in which nothing was found."""
    inspected, found, failing = np.zeros((3, years))
    for year in range(years):
        if belief.failing(year + 1) > threshold and (age := belief.weld.age_years + year):
            detection = belief.cracks.detection(depths := belief.depths_mm(age))
            deep = depths >= belief.cracks.repair_mm
            inspected[year], found[year] = 1, np.vdot(belief.weights, detection * deep)
            belief = belief.given(1 - detection)
        failing[year] = belief.failing(year + 1)
        lasts = np.arange(len(belief.weights)) >= (year + 1) * _PER_YEAR
        belief = belief.given(lasts[:, None].astype(float))
    return Schedule(inspected, found, failing)


def monitored(weld: Weld, years: int, reduction: float) -> Weld:
    """With the longer life at which a new weld's chance of failing by the plan's end is so many
    times smaller."""
    score = np.log((weld.age_years + years) / weld.median_life_years) / weld.spread
    longer = np.exp(weld.spread * (score - ndtri_exp(log_ndtr(score) - np.log(reduction))))
    return weld.model_copy(update={"median_life_years": weld.median_life_years * float(longer)})
