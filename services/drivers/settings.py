"""A turbine's settings as they are stored, and as the farm now has them."""

from dataclasses import dataclass
from functools import lru_cache

from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.farm import Farm

REMEMBERED = 4096


@dataclass(frozen=True)
class Settled:
    """`reassess` is whether the change from the stored settings touches the assessment. A new
    version of the model does only if its figures differ."""

    plan: Plan
    json: str
    reassess: bool


@lru_cache(maxsize=REMEMBERED)
def parse_settings(settings_json: str) -> Turbine:
    return Turbine.model_validate_json(settings_json)


@lru_cache(maxsize=REMEMBERED)
def plan_of(settings_json: str) -> Plan:
    return Plan(parse_settings(settings_json))


def settle(farm: Farm, turbine_id: str, stored_json: str | None) -> Settled:
    stored = parse_settings(stored_json) if stored_json else None
    turbine = farm.with_references(farm.settings_for(turbine_id, stored), stored)
    as_json = turbine.model_dump_json()
    changed = stored is not None and _assessed(turbine) != _assessed(stored)
    return Settled(plan_of(as_json), as_json, changed)


def _assessed(turbine: Turbine) -> str:
    return turbine.model_dump_json(
        exclude={"references": {"fingerprint"}, "origin": True, "forget": True}
    )
