"""A blade's modes, and the points at which its mass and its air loads act."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.integrate import cumulative_trapezoid

from rotorwatch.models.arrays import Floats, Records, middles
from rotorwatch.models.dynamics.layout import BENDING, POINT, records
from rotorwatch.models.errors import InputError
from rotorwatch.models.structure import beams
from rotorwatch.models.structure.design import Blade

_CELLS = 100
_MASS_POINTS = 8
_SEARCHED_MODES = 12
_ADDED_MASS_AT = 0.75
# Griffith et al., section 3.1: a disbond's length, and the torsional stiffness that its section
# loses. Their blade is 61.5 m long, in 23 sections.
_DISBONDS_M, _LOSSES = (0.625, 6.0), (0.009, 0.13)
_SECTIONS = 23


@dataclass(frozen=True)
class Disbond:
    """A trailing edge that has come apart, from `start_m` outboard. Only torsion feels it.

    The loss follows a power law through the two sizes published, and reaches half a section past
    either end.
    """

    start_m: float
    length_m: float

    def stiffness(self, blade: Blade, span_m: Floats) -> Floats:
        """The share of the torsional stiffness that is left at each place."""
        exponent = np.log(_LOSSES[1] / _LOSSES[0]) / np.log(_DISBONDS_M[1] / _DISBONDS_M[0])
        loss = _LOSSES[0] * (self.length_m / _DISBONDS_M[0]) ** exponent
        reach_m = (self.length_m + blade.length_m / _SECTIONS) / 2
        left: Floats = 1 - loss * (np.abs(span_m - self.start_m - self.length_m / 2) <= reach_m)
        return left


@dataclass(frozen=True)
class BladeModes:
    """Cantilever modes at rest, scaled to one metre or one radian at the tip.

    `points` holds the shapes and the mass at each edge of the chain, with the span as its radius.
    """

    points: Records
    polar_inertia: Floats
    stiffness: Floats
    circular_frequency: Floats

    def at(self, span_m: Floats) -> Records:
        edges = self.points["radius"]
        place = np.interp(span_m, edges, np.arange(len(edges)))
        below = np.minimum(place.astype(int), len(edges) - 2)
        share = (place - below)[:, None]
        table = self.points.view(np.float64).reshape(len(edges), -1)
        return ((1 - share) * table[below] + share * table[below + 1]).view(POINT)[:, 0]

    def mass_points(self) -> Records:
        span_m, masses = beams.gauss_points(
            self.points["radius"], self.points["mass"], _MASS_POINTS
        )
        points = self.at(span_m)
        points["mass"] = masses
        return points


@lru_cache(maxsize=64)
def blade_modes(blade: Blade, ice_kg: float, added_kg: float, disbond: Disbond) -> BladeModes:
    edges = np.linspace(0, blade.length_m, _CELLS + 1)
    hinges = middles(edges)
    cells = blade.mass_scale * _totals(blade, edges, blade.mass_kg_m)
    cells += ice_kg * hinges / hinges.sum()
    masses = beams.at_edges(cells)
    masses[round(_ADDED_MASS_AT * _CELLS)] += added_kg

    squares, turns, stiffness = _bending(blade, edges, masses)
    polar_inertia, twist_square, twist, twist_stiffness = _torsion(blade, edges, disbond)
    lever = beams.levers(edges, hinges)
    points = records(POINT, len(edges))
    points["radius"], points["mass"], points["torsion"] = edges, masses, twist
    points["shape"] = np.tensordot(lever, turns, 1)
    slope = points["slope"] = np.tensordot(lever > 0, turns, 1)
    points["shortening"] = cumulative_trapezoid(slope @ slope.mT, edges, axis=0, initial=0)
    # Twisting a bent blade turns its curvature about the span, and so moves it sideways.
    turned = turns[:, :, ::-1] * [-1, 1] * middles(twist)[:, None, None]
    points["swing"] = np.tensordot(lever, turned, 1)
    return BladeModes(
        points,
        polar_inertia,
        np.append(stiffness, twist_stiffness),
        np.sqrt(np.append(squares, twist_square)),
    )


def _totals(blade: Blade, edges: Floats, values: tuple[float, ...], power: int = 1) -> Floats:
    return beams.cell_totals(edges, beams.sampled(edges, blade.span_m, values) ** power)


def _bending(blade: Blade, edges: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    """The first flapwise, first edgewise and second flapwise modes of the twisted beam: their
    squared frequencies, each hinge's turn towards x and y, and their stiffnesses."""
    hinges = middles(edges)
    twist = np.radians(np.interp(hinges, blade.span_m, blade.twist_deg))
    cos, sin, lever = np.cos(twist), np.sin(twist), beams.levers(edges, hinges)
    ways = np.array([[cos, -sin], [sin, cos]]).transpose(0, 2, 1).reshape(-1, 2)
    mass = np.tile(lever.T @ (masses[:, None] * lever), (2, 2)) * (ways @ ways.T)
    stiffnesses = blade.flap_stiffness_nm2, blade.edge_stiffness_nm2
    compliance = np.concatenate([_totals(blade, edges, values, -1) for values in stiffnesses])
    squares, springs = beams.lowest_modes(mass, compliance, _SEARCHED_MODES)

    energy = springs**2 / compliance[:, None]
    flapwise = energy[:_CELLS].sum(axis=0) > energy[_CELLS:].sum(axis=0)
    flaps, edgewise = np.flatnonzero(flapwise), np.flatnonzero(~flapwise)
    if len(flaps) < 2 or not len(edgewise):
        raise InputError(
            "model.blade: flap_stiffness_nm2 and edge_stiffness_nm2 are too far apart."
        )
    chosen = [flaps[0], edgewise[0], flaps[1]]
    turns = (springs[:, chosen, None] * ways[:, None]).reshape(2, _CELLS, BENDING, 2).sum(axis=0)
    tips = np.tensordot(lever[-1], turns, 1)
    scale = np.hypot(*tips.T) * np.where(tips[[0, 1, 2], [0, 1, 0]] < 0, -1, 1)
    return squares[chosen], turns / scale[:, None], energy[:, chosen].sum(axis=0) / scale**2


def _torsion(blade: Blade, edges: Floats, disbond: Disbond) -> tuple[Floats, float, Floats, float]:
    """The polar inertia at each edge; and the mode's squared frequency, shape and stiffness."""
    if blade.torsion_stiffness_nm2 is None or blade.polar_inertia_kg_m is None:
        return np.zeros(len(edges)), 1.0, np.zeros(len(edges)), 0.0
    inertia = beams.at_edges(_totals(blade, edges, blade.polar_inertia_kg_m))
    left = disbond.stiffness(blade, beams.sampled(edges, blade.span_m, blade.span_m))
    sound = beams.sampled(edges, blade.span_m, blade.torsion_stiffness_nm2)
    compliance = beams.cell_totals(edges, 1 / (sound * left))
    turned = np.tri(len(edges), _CELLS, -1)
    (square,), springs = beams.lowest_modes(turned.T @ (inertia[:, None] * turned), compliance, 1)
    twists = springs[:, 0] / springs.sum()
    return inertia, float(square), turned @ twists, float(twists**2 @ (1 / compliance))
