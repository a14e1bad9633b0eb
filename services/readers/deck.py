"""A turbine type drafted from an OpenFAST deck's ElastoDyn, AeroDyn and ServoDyn files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.linear import BLADES
from rotorwatch.services.config.documents import Document
from rotorwatch.services.readers.input_files import InputFile
from rotorwatch.services.readers.rosco import rosco_rating

# A name that only that module's main file has; and the switch and the link in a .fst file.
_MODULES = {
    "ElastoDyn": ("TipRad", "CompElast", "EDFile"),
    "AeroDyn": ("NumAFfiles", "CompAero", "AeroFile"),
    "ServoDyn": ("GenEff", "CompServo", "ServoFile"),
}
_UNREAD = {"CompHydro": "HydroDyn", "CompSub": "SubDyn", "CompMooring": "the mooring"}
_TUNERS = ("FlStTunr1", "FlStTunr2", "FAStTunr1", "FAStTunr2", "SSStTunr1", "SSStTunr2")
# For a deck that keeps its rating in a compiled controller. The NREL 5 MW has these.
_TIP_SPEED_MS, _POWER_W_M2 = 80.0, 401.0
_SIMPLE_TORQUE_LAW = 1


@dataclass
class Draft:
    """`notes` say what was guessed or left out."""

    document: Document = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def draft_type(paths: Sequence[Path], rated_kw: float | None, rated_rpm: float | None) -> Draft:
    """From a .fst file, or from the modules' own main files in any order."""
    draft = Draft()
    main, modules = _modules(paths, draft.notes)
    elasto, aero, servo = modules["ElastoDyn"], modules["AeroDyn"], modules.get("ServoDyn")
    if elasto.number("NumBl") != BLADES:
        raise elasto.error(f"NumBl is {elasto.text('NumBl')}: the model has three blades.")
    blade, tower = (InputFile.read(elasto.linked(name)[0]) for name in ("BldFile1", "TwrFile"))
    airfoils = _airfoils(aero, draft.notes)
    density = aero.number("AirDens", main.number("AirDens", 1.225) if main else 1.225)
    power, controller = _rating(elasto, servo, rated_kw, rated_rpm, draft.notes)
    draft.document["power"] = power
    draft.document["model"] = {
        "air_density_kg_m3": density,
        "controller": controller,
        "hub": _hub(elasto),
        "nacelle": _nacelle(elasto, servo),
        "shaft": _shaft(elasto, servo),
        "tower": _tower(elasto, tower, aero, draft.notes),
        "blade": _blade(elasto, blade),
        "planform": _planform(aero, list(airfoils), draft.notes),
        "airfoils": airfoils,
    }
    draft.notes += _left_out(elasto, aero, servo, (blade, tower))
    return draft


def _modules(
    paths: Sequence[Path], notes: list[str]
) -> tuple[InputFile | None, dict[str, InputFile]]:
    main, modules = None, {}
    for file in map(InputFile.read, paths):
        if kinds := [kind for kind, (mark, *_) in _MODULES.items() if file.has(mark)]:
            modules[kinds[0]] = file
        elif file.has("EDFile"):
            main = file
        else:
            raise file.error(
                "This is not a .fst file, nor the main file of ElastoDyn, AeroDyn 15 or ServoDyn."
            )
    for kind, (_, switch, link) in _MODULES.items():
        if main and kind not in modules and main.number(switch, 1):
            modules[kind] = InputFile.read(main.linked(link)[0])
        if kind not in modules and kind != "ServoDyn":
            raise InputError(f"The deck has no {kind} file: name it too.")
    if not modules["AeroDyn"].has("NumAFfiles"):
        raise modules["AeroDyn"].error("This is not AeroDyn 15 or later, which is what is read.")
    if main and (unread := [name for key, name in _UNREAD.items() if main.number(key, 0)]):
        notes.append(f"The files of {' and '.join(unread)} are not read.")
    return main, modules


def _rounded(value: float) -> float:
    return float(f"{value:.7g}") + 0.0


def _column(values: Floats) -> list[float]:
    return list(map(_rounded, values))


def _share(file: InputFile, percentage: str) -> float:
    return _rounded(file.number(percentage) / 100)


def _rating(
    elasto: InputFile,
    servo: InputFile | None,
    rated_kw: float | None,
    rated_rpm: float | None,
    notes: list[str],
) -> tuple[Document, Document]:
    controller: Document = {}
    if servo and servo.number("VSContrl") == _SIMPLE_TORQUE_LAW and servo.number("VS_RtGnSp") > 1:
        generator_rpm, efficiency = servo.number("VS_RtGnSp"), _share(servo, "GenEff")
        stated_kw = servo.number("VS_RtTq") * generator_rpm * math.pi / 30 * efficiency / 1e3
        stated_rpm = generator_rpm / max(elasto.number("GBRatio"), 1e-9)
        if not (rated_kw and rated_rpm):
            notes.append("The rating is that of ServoDyn's simple torque law: check it.")
        rated_kw, rated_rpm = rated_kw or stated_kw, rated_rpm or stated_rpm
        controller["torque_gain_nms2"] = _rounded(servo.number("VS_Rgn2K") * (30 / math.pi) ** 2)
    if servo and not (rated_kw and rated_rpm) and (rosco := rosco_rating(servo)):
        notes.append(f"The rating is that of ROSCO's {rosco.file_name}, of which no more is read.")
        rated_kw = rated_kw or rosco.rated_kw
        rated_rpm = rated_rpm or rosco.generator_rpm / max(elasto.number("GBRatio"), 1e-9)
    radius_m = max(elasto.number("TipRad"), 1e-9)
    if not (rated_kw and rated_rpm):
        notes.append(
            "The deck does not state its rating, so power.rated_kw or controller.rated_rpm is a "
            "guess from the rotor's size. Give --rated-kw and --rated-rpm."
        )
    rated_kw = rated_kw or _POWER_W_M2 * math.pi * radius_m**2 / 1e3
    rated_rpm = rated_rpm or _TIP_SPEED_MS / radius_m * 30 / math.pi
    notes.append(
        "The controller is the NREL 5 MW's baseline one, with gains derived from the rotor. Its "
        "fine pitch, pitch rate, speed filter and shares of the rated speed are that turbine's."
    )
    return {"rated_kw": round(rated_kw, 1)}, {"rated_rpm": round(rated_rpm, 3), **controller}


def _hub(elasto: InputFile) -> Document:
    return {
        "radius_m": elasto.number("HubRad"),
        "mass_kg": elasto.number("HubMass"),
        "inertia_kg_m2": elasto.number("HubIner"),
        "cone_deg": 0 - elasto.number("PreCone1"),
        "offset_m": elasto.number("HubCM"),
    }


def _nacelle(elasto: InputFile, servo: InputFile | None) -> Document:
    nacelle = {
        "mass_kg": elasto.number("NacMass"),
        "centre_downwind_m": elasto.number("NacCMxn"),
        "centre_left_m": elasto.number("NacCMyn"),
        "centre_height_m": elasto.number("NacCMzn"),
        "yaw_inertia_kg_m2": elasto.number("NacYIner"),
        "bearing_mass_kg": elasto.number("YawBrMass"),
        "overhang_m": 0 - elasto.number("OverHang"),
        "shaft_height_m": elasto.number("Twr2Shft"),
        "tilt_deg": 0 - elasto.number("ShftTilt"),
    }
    if servo and servo.number("YawSpr", 0) > 0:
        nacelle["yaw_stiffness_nm_rad"] = servo.number("YawSpr")
        nacelle["yaw_damping_nms_rad"] = servo.number("YawDamp")
    return nacelle


def _shaft(elasto: InputFile, servo: InputFile | None) -> Document:
    shaft = {
        "ratio": elasto.number("GBRatio"),
        "generator_inertia_kg_m2": elasto.number("GenIner"),
        "gearbox_efficiency": _share(elasto, "GBoxEff"),
        "generator_efficiency": _share(servo, "GenEff") if servo else 1.0,
    }
    if elasto.number("DTTorSpr") and elasto.number("GenIner"):  # decks of rigid shafts have zeros
        shaft["stiffness_nm_rad"] = elasto.number("DTTorSpr")
        shaft["damping_nms_rad"] = elasto.number("DTTorDmp")
    return shaft


def _tower(elasto: InputFile, file: InputFile, aero: InputFile, notes: list[str]) -> Document:
    table = _stations(file, "NTwInpSt", "HtFract", "TMassDen", "TwFAStif", "TwSSStif")
    base_m, top_m = elasto.number("TowerBsHt", 0), elasto.number("TowerHt")
    heights = base_m + (top_m - base_m) * table["HtFract"]
    fore_aft = _column(table["TwFAStif"] * file.number("AdjFASt"))
    tower: dict[str, Any] = {
        "damping": [_share(file, f"TwrFADmp{mode}") for mode in (1, 2)],
        "height_m": _column(heights),
        "mass_kg_m": _column(table["TMassDen"] * file.number("AdjTwMa")),
        "stiffness_nm2": fore_aft,
    }
    if (side := _column(table["TwSSStif"] * file.number("AdjSSSt"))) != fore_aft:
        tower["side_stiffness_nm2"] = side
    described = aero.number("NumTwrNds", 0) >= 2
    outline = aero.table("NumTwrNds", "TwrElev", "TwrDiam", "TwrCd") if described else {}
    if outline and outline["TwrDiam"].any():
        diameters = np.interp(heights, outline["TwrElev"], outline["TwrDiam"])
        tower["drag"] = round(float(outline["TwrCd"].mean()), 3)
    else:
        notes.append("The tower's diameter is that of a steel tube of its mass and stiffness.")
        diameters = np.sqrt(
            np.abs(8 * 8500 / 210e9 * table["TwFAStif"] / (table["TMassDen"] + 1e-9))
        )
    return tower | {"diameter_m": _column(diameters.round(3))}


def _stations(file: InputFile, count: str, shares: str, *columns: str) -> dict[str, Floats]:
    """A beam's table. ElastoDyn takes a single station as a uniform beam."""
    table = file.table(count, shares, *columns)
    if len(table[shares]) == 1:
        return {name: values.repeat(2) for name, values in table.items()} | {shares: np.arange(2.0)}
    if not np.allclose(table[shares][[0, -1]], [0, 1], atol=1e-4):
        raise file.error(f"{shares} must run from 0 to 1 in the {count} rows.")
    return table


def _blade(elasto: InputFile, file: InputFile) -> Document:
    table = _stations(file, "NBlInpSt", "BlFract", "StrcTwst", "BMassDen", "FlpStff", "EdgStff")
    dampings = {"flap_1": "BldFlDmp1", "flap_2": "BldFlDmp2", "edge_1": "BldEdDmp1"}
    length_m = elasto.number("TipRad") - elasto.number("HubRad")
    return {
        "mass_scale": file.number("AdjBlMs"),
        "span_m": _column(table["BlFract"] * length_m),
        "twist_deg": _column(table["StrcTwst"]),
        "mass_kg_m": _column(table["BMassDen"]),
        "flap_stiffness_nm2": _column(table["FlpStff"] * file.number("AdjFlSt")),
        "edge_stiffness_nm2": _column(table["EdgStff"] * file.number("AdjEdSt")),
        "damping": {mode: _share(file, name) for mode, name in dampings.items()},
    }


def _airfoils(aero: InputFile, notes: list[str]) -> dict[str, Document]:
    names = {
        "angle_deg": "InCol_Alfa",
        "lift": "InCol_Cl",
        "drag": "InCol_Cd",
        "moment": "InCol_Cm",
    }
    columns = {key: int(place) for key, name in names.items() if (place := aero.number(name)) > 0}
    airfoils: dict[str, Document] = {}
    several = False
    for path in aero.linked("AFNames", aero.count("NumAFfiles")):
        file = InputFile.read(path)
        rows, several = file.rows("NumAlf"), several or file.number("NumTabs", 1) > 1
        if rows.shape[1] < max(columns.values(), default=0) or "angle_deg" not in columns:
            raise file.error(f"The table lacks a column that {aero.path.name} names.")
        if len(rows) == 1:  # a cylinder
            rows = rows.repeat(2, axis=0)
            rows[:, columns["angle_deg"] - 1] = -180, 180
        name = path.stem if path.stem not in airfoils else f"{path.stem}_{len(airfoils) + 1}"
        airfoils[name] = {key: _column(rows[:, place - 1]) for key, place in columns.items()}
    if several:
        notes.append("Of an airfoil with several tables, the first is taken.")
    return airfoils


def _planform(aero: InputFile, airfoils: list[str], notes: list[str]) -> Document:
    file = InputFile.read(aero.linked("ADBlFile1")[0])
    table = file.table("NumBlNds", "BlSpn", "BlCrvAC", "BlSwpAC", "BlTwist", "BlChord", "BlAFID")
    if strays := set(table["BlAFID"]) - set(range(1, len(airfoils) + 1)):
        raise file.error(f"BlAFID is {strays.pop():g}, but there are {len(airfoils)} airfoils.")
    twist = np.radians(table["BlTwist"])
    ahead_m = -table["BlSwpAC"] * np.cos(twist) - table["BlCrvAC"] * np.sin(twist)
    if np.abs(table["BlCrvAC"]).max() > 0.01 * table["BlSpn"].max():
        notes.append("The blade is pre-bent, and the model's is straight.")
    return {
        "span_m": _column(table["BlSpn"]),
        "chord_m": _column(table["BlChord"]),
        "twist_deg": _column(table["BlTwist"]),
        "centre_ahead_m": _column(np.clip(ahead_m, -table["BlChord"], table["BlChord"]).round(4)),
        "airfoil": [airfoils[int(number) - 1] for number in table["BlAFID"]],
    }


def _left_out(
    elasto: InputFile, aero: InputFile, servo: InputFile | None, beams: Sequence[InputFile]
) -> list[str]:
    afloat = any(
        elasto.has(name) and elasto.text(name).casefold().lstrip(".").startswith("t")
        for name in (f"Ptfm{way}DOF" for way in ("Sg", "Sw", "Hv", "R", "P", "Y"))
    )
    links = [(elasto, "BldFile"), (aero, "ADBlFile")]
    differ = any(
        len({f.linked(f"{name}{n + 1}")[0] for n in range(BLADES)}) > 1 for f, name in links
    )
    findings = {
        "ElastoDyn has no torsion, so the blades do not twist until you add model.blade."
        "torsion_stiffness_nm2 and polar_inertia_kg_m.": True,
        "The tower's base moves in the deck, and is clamped here. Its modes are wrong until you "
        "add model.pile, model.foundation or model.spar.": afloat,
        "There is no ServoDyn file, so the nacelle does not yaw and the generator has no "
        "losses.": servo is None,
        "The blades differ; all three are taken as the first.": differ,
        "The tip masses are left out.": elasto.number("TipMass1", 0) > 0,
        "The modal stiffness tuners are left out: the modes come from the distributed "
        "properties.": any(f.number(name, 1) != 1 for f in beams for name in _TUNERS),
    }
    return [text for text, found in findings.items() if found]
