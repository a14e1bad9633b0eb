"""Tower, pile, foundation and spar: their shapes and matrices in each upright plane."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from rotorwatch.models.arrays import Floats, Record, Records, middles
from rotorwatch.models.constants import GRAVITY
from rotorwatch.models.dynamics.layout import (
    DRY_STRIPS,
    PLANE,
    RINGS,
    SHAPES,
    SHIFT,
    STRIP,
    TILT,
    WET_STRIPS,
    records,
)
from rotorwatch.models.structure import beams
from rotorwatch.models.structure.condition import Condition
from rotorwatch.models.structure.design import Design, Pile, Spar, Tube

WATER_DENSITY = 1025.0
_TOWER_CELLS, _PILE_CELLS, _HULL_CELLS = 60, 24, 240


@dataclass(frozen=True)
class _Chain:
    """The beam from its foot to the top. The tower's base is edge number `base`.

    `masses` are the structure's own, and `water` is what moves with it.
    """

    edges: Floats
    masses: Floats
    water: Floats
    compliance: Floats
    base: int
    tower_masses: Floats


def wet_edges(hull: Pile | Spar, tide_m: float = 0.0) -> Floats:
    """The edges of the strips that waves act on, from the surface down. They are finest there."""
    return tide_m + (hull.height_m[0] - tide_m) * np.linspace(0, 1, WET_STRIPS + 1) ** 2


def support(design: Design, condition: Condition, top: Floats) -> tuple[Records, Records]:
    """The two planes and the strips. `top` has, for each plane, the mass matrix of what the tower
    carries, in the top's shift and slope."""
    planes, strips = records(PLANE, 2), _strips(design, condition)
    for side, plane in enumerate(planes):
        chain = _chain(design, condition, bool(side))
        shapes = _fill(plane, design, condition, chain, top[side])
        bent = [np.interp(strips["height"], chain.edges, shape) for shape in shapes.T[:SHIFT]]
        strips["shape"][:, side] = np.transpose([*bent, np.ones(len(strips)), strips["height"]])
        if design.spar:
            _float(plane, design.spar, chain, top[side, 0, 0])
    return planes, strips


def _displaced(hull: Pile | Spar, edges: Floats, level_m: float) -> Floats:
    """The mass of the water that each cell displaces."""
    wet = np.minimum(edges, level_m)
    diameters = beams.sampled(wet, hull.height_m, hull.diameter_m)
    return np.abs(beams.cell_totals(wet, WATER_DENSITY * np.pi / 4 * diameters**2))


def _chain(design: Design, condition: Condition, sideways: bool) -> _Chain:
    def cells(tube: Tube, edges: Floats) -> tuple[Floats, Floats]:
        stiffness = (sideways and tube.side_stiffness_nm2) or tube.stiffness_nm2
        softness = 1 / (condition.tower_stiffness * beams.sampled(edges, tube.height_m, stiffness))
        mass = beams.sampled(edges, tube.height_m, tube.mass_kg_m)
        return beams.cell_totals(edges, mass), beams.cell_totals(edges, softness)

    tower, pile = design.tower, design.pile
    edges = np.linspace(tower.height_m[0], tower.height_m[-1], _TOWER_CELLS + 1)
    masses, compliance = cells(tower, edges)
    own = beams.at_edges(masses)
    if pile is None:
        return _Chain(edges, own, np.zeros_like(own), compliance, 0, own)
    # Scour lays more of the pile bare, and takes whatever holds it down by as much.
    below = np.linspace(pile.height_m[0] - condition.scour_m, edges[0], _PILE_CELLS + 1)
    pile_masses, pile_compliance = cells(pile, below)
    water = pile.added_mass * _displaced(pile, below, condition.tide_m)
    return _Chain(
        np.concatenate([below[:-1], edges]),
        beams.at_edges(np.concatenate([pile_masses, masses])),
        beams.at_edges(np.pad(water, (0, _TOWER_CELLS))),
        np.concatenate([pile_compliance, compliance]),
        _PILE_CELLS,
        np.pad(own, (_PILE_CELLS, 0)),
    )


def _fill(
    plane: Record, design: Design, condition: Condition, chain: _Chain, top: Floats
) -> Floats:
    """Fills in a plane from the beam's first two modes, and returns its shapes at the edges."""
    edges, compliance, base = chain.edges, chain.compliance, chain.base
    moves = beams.levers(edges, middles(edges))
    turns = (moves > 0).astype(np.float64)
    if ground := design.foundation:
        springs = [(ground.rocking_stiffness_nm_rad, edges - edges[0], 1.0)]
        if ground.lateral_stiffness_n_m:
            springs.append((ground.lateral_stiffness_n_m, np.ones(len(edges)), 0.0))
        for stiffness, move, turn in springs:
            compliance = np.append(compliance, 1 / (condition.foundation_stiffness * stiffness))
            moves = np.column_stack([moves, move])
            turns = np.column_stack([turns, np.full(len(edges), turn)])

    moving = chain.masses + chain.water
    bare, tip = moves.T @ (moving[:, None] * moves), np.array([moves[-1], turns[-1]])
    deflections = beams.lowest_modes(bare + tip.T @ top @ tip, compliance, 2)[1]
    # The second mode may have a node at the top, so each is scaled by its mean square.
    deflections /= np.sqrt(np.mean((moves @ deflections) ** 2, axis=0))
    deflections *= np.sign(moves[(base + len(edges)) // 2] @ deflections)
    shapes = np.column_stack([moves @ deflections, np.ones(len(edges)), edges])
    slopes = np.column_stack([turns @ deflections, np.zeros(len(edges)), np.ones(len(edges))])

    mass = shapes.T @ (moving[:, None] * shapes)
    elastic = (deflections**2 / compliance[:, None]).sum(axis=0)
    damping = 2 * np.array(design.tower.damping) * np.sqrt(elastic * np.diag(mass)[:SHIFT])
    weight_above = GRAVITY * (top[0, 0] + np.cumsum(chain.masses[::-1])[::-1][1:])
    lean = np.diff(shapes, axis=0) / np.diff(edges)[:, None]
    toppling = lean.T @ ((weight_above * np.diff(edges))[:, None] * lean)
    rigid = np.zeros((SHAPES - SHIFT,) * 2)
    plane["mass"], plane["damping"] = mass, block_diag(np.diag(damping), rigid)
    plane["stiffness"] = block_diag(np.diag(elastic), rigid) - toppling
    plane["top"], plane["top_slope"] = shapes[-1], slopes[-1]
    plane["base"], plane["base_slope"] = shapes[base], slopes[base]
    plane["weight"] = GRAVITY * chain.tower_masses @ (shapes - shapes[base])
    plane["inertia"] = (chain.tower_masses * (edges - edges[base])) @ shapes
    return shapes


def _float(plane: Record, spar: Spar, chain: _Chain, top_kg: float) -> None:
    """Adds the hull, the water and the mooring, with the tilt taken about the waterline."""
    edges = np.linspace(spar.height_m[0], 0, _HULL_CELLS + 1)
    water, heights = _displaced(spar, edges, 0.0), middles(edges)
    rigid, centre = np.array([np.ones(len(heights)), heights]), np.array([1, spar.centre_height_m])
    plane["mass"][SHIFT:, SHIFT:] += (
        spar.added_mass * (rigid * water) @ rigid.T
        + spar.mass_kg * np.outer(centre, centre)
        + np.diag([0, spar.inertia_kg_m2])
    )
    waterplane = WATER_DENSITY * np.pi / 64 * np.interp(0, spar.height_m, spar.diameter_m) ** 4
    weights = spar.mass_kg * spar.centre_height_m + (chain.masses.sum() + top_kg) * chain.edges[0]
    plane["stiffness"][TILT, TILT] += GRAVITY * (water @ heights + waterplane - weights)
    plane["stiffness"][SHIFT:, SHIFT:] += [
        [spar.surge_stiffness_n_m, spar.coupling_stiffness_n_rad],
        [spar.coupling_stiffness_n_rad, spar.pitch_stiffness_nm_rad],
    ]
    plane["damping"][SHIFT, SHIFT] += spar.surge_damping_ns_m


def _strips(design: Design, condition: Condition) -> Records:
    def fill(strips: Records, body: Tube | Spar, edges: Floats, density: float) -> None:
        widths = np.abs(
            beams.cell_totals(edges, beams.sampled(edges, body.height_m, body.diameter_m))
        )
        strips["height"], strips["drag"] = middles(edges), density / 2 * body.drag * widths

    tower, hull = design.tower, design.hull
    strips = records(STRIP, DRY_STRIPS + (WET_STRIPS if hull else 0))
    dry, wet = strips[:DRY_STRIPS], strips[DRY_STRIPS:]
    air_density = design.air_density_kg_m3 * condition.air_density
    fill(dry, tower, np.linspace(tower.height_m[0], tower.height_m[-1], len(dry) + 1), air_density)
    dry["ring"] = np.clip((design.hub_height_m - dry["height"]) / design.radius_m, 0, 1) * (
        RINGS - 1
    )
    if hull:
        level_m = condition.tide_m if design.pile else 0.0  # a spar rides the tide
        edges = wet_edges(hull, level_m)
        fill(wet, hull, edges, WATER_DENSITY)
        wet["inertia"] = (1 + hull.added_mass) * _displaced(hull, edges, level_m)
    return strips
