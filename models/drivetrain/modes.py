"""Natural frequencies, mode shapes and frequency response of a lumped model."""

from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Complexes, Floats
from rotorwatch.models.drivetrain.lumped import Generator, LumpedModel, lumped_model
from rotorwatch.models.drivetrain.parameters import Drivetrain
from rotorwatch.models.errors import InputError


@dataclass(frozen=True)
class TorsionalMode:
    """`shape` is referred to the low-speed shaft, with its largest angle 1. `strained` names the
    spring that stores most of the mode's energy, and is None for the free rotation."""

    frequency_hz: float
    shape: dict[str, float]
    strained: str | None


def modal_basis(model: LumpedModel) -> tuple[Floats, Floats]:
    """Equation 18: circular frequencies in rising order, and shapes of unit modal mass as columns.

    Singular values of the springs' levers keep the lowest modes accurate beside meshes that are
    many orders stiffer, and make a free rotation exactly zero.
    """
    scale = model.masses**-0.5
    levers = np.array([model.levers(s) * np.sqrt(s.stiffness) for s in model.springs]) * scale
    _, sizes, vectors = np.linalg.svd(levers)
    omega = np.zeros(len(scale))
    omega[: len(sizes)] = np.where(sizes > 1e-11 * sizes[0], sizes, 0.0)
    return omega[::-1], scale[:, None] * vectors[::-1].T


def natural_modes(model: LumpedModel) -> list[TorsionalMode]:
    omegas, shapes = modal_basis(model)
    modes = []
    for omega, shape in zip(omegas, shapes.T, strict=True):
        energies = {s.name: s.stiffness * (model.levers(s) @ shape) ** 2 for s in model.springs}
        scaled = (shape / shape[np.argmax(np.abs(shape))]).tolist()
        modes.append(
            TorsionalMode(
                float(omega / (2 * np.pi)),
                dict(zip(model.inertias, scaled, strict=True)),
                max(energies, key=energies.__getitem__) if omega else None,
            )
        )
    return modes


def frequency_response(model: LumpedModel, frequency_hz: Floats, damping: float) -> Complexes:
    """Generator speed per torque on the rotor, in rad/s per N·m, with equal damping in all modes.

    The matrices are solved directly: a sum over modes would lose the response above the lowest
    modes, which is the small difference of large terms.
    """
    omegas, shapes = modal_basis(model)
    weighted = model.masses[:, None] * shapes
    damper = weighted * (2 * damping * omegas) @ weighted.T
    s = 2j * np.pi * frequency_hz[:, None, None]
    dynamic = s**2 * np.diag(model.masses) + s * damper + model.stiffness_matrix
    torque = np.eye(len(model.masses))[:, :1]
    response: Complexes = model.ratio * s[:, 0, 0] * np.linalg.solve(dynamic, torque)[:, -1, 0]
    return response


@dataclass(frozen=True)
class MeshCase:
    source: str
    sun_planet_n_per_m: float
    ring_planet_n_per_m: float
    frequencies_hz: list[float]


def mesh_study(train: Drivetrain, masses: int, generator: Generator) -> list[MeshCase]:
    """The frequencies for each stiffness of the planetary mesh, the softest first (Figure 7)."""
    if masses < 9:
        raise InputError("Only the models of 9 and 11 masses have gear meshes to study.")
    own = train.gears.sun_planet_n_per_m, train.gears.ring_planet_n_per_m
    cases = []
    for source, (sun, ring) in ({"This model": own} | train.mesh_study).items():
        omegas, _ = modal_basis(
            lumped_model(train.with_planetary_mesh(sun, ring), masses, generator)
        )
        cases.append(MeshCase(source, sun, ring, (omegas / (2 * np.pi)).tolist()))
    return sorted(cases, key=lambda case: case.sun_planet_n_per_m)
