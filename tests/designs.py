"""The shipped designs, and simple ones that have closed forms."""

import numpy as np

from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.modes import modes_at
from rotorwatch.models.turbine.simulator import Spell
from rotorwatch.services.config.catalogue import shipped_catalogue
from rotorwatch.services.config.documents import overlay

G = 9.80665
NO_TORSION = ("blade_torsion_1",)
BLADES = ("blade_flap_1", "blade_edge_1", "blade_flap_2", "blade_torsion_1")
TOWER = ("tower_fa_1", "tower_fa_2", "tower_ss_1", "tower_ss_2")
SHAFT = ("nacelle_yaw", "generator", "drivetrain_1")
# No cone, no tilt, and every mass of the nacelle on the tower's top.
SQUARE = {
    "hub": {"cone_deg": 0},
    "nacelle": {"tilt_deg": 0, "overhang_m": 0, "shaft_height_m": 0, "centre_downwind_m": 0}
    | {"centre_height_m": 0},
}


def design(base="land", **changes):
    shipped = shipped_catalogue().designs[f"nrel-5mw-{base}"]
    return Design.model_validate(overlay(shipped.model_dump(), changes))


def plant(base="land", **changes):
    return Plant.of(design(base, **changes))


def uniform_blade(mass=300.0, flap=2e9, edge=8e9, torsion=1e8, polar=200.0, twist=0.0):
    columns = {"mass_kg_m": mass, "flap_stiffness_nm2": flap, "edge_stiffness_nm2": edge}
    columns |= {"torsion_stiffness_nm2": torsion, "polar_inertia_kg_m": polar, "twist_deg": twist}
    return {"span_m": [0, 61.5], "mass_scale": 1} | {k: [v, v] for k, v in columns.items()}


def uniform_tower(mass, stiffness, height=87.6):
    columns = {"mass_kg_m": mass, "stiffness_nm2": stiffness, "diameter_m": 5}
    return {"height_m": [0, height]} | {k: [v, v] for k, v in columns.items()}


def frequencies(turbine, rpm=0.0, pitch=None, wind=None, off=()):
    return {mode.name: mode.frequency_hz for mode in modes_at(turbine, rpm, pitch, wind, off).modes}


def spell(duration_s, wind_ms, sigma_ms=0.0, **rest):
    return Spell(duration_s, np.zeros(1), np.array([wind_ms], float), np.array([sigma_ms]), **rest)


def order(channels, name, number=1):
    """A rotor order's complex amplitude, by least squares."""
    angle = number * np.radians(channels["azimuth"])
    basis = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(angle))])
    return complex(*np.linalg.lstsq(basis, channels[name])[0][:2])
