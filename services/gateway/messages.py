"""From one MQTT message to samples of the right turbine's tags."""

import json
import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, check_turbine_id
from rotorwatch.detectors.monitor.wiring import wire_up
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.models.signals.units import split_unit
from rotorwatch.services.api.wire import decode_frame
from rotorwatch.services.config.documents import validated
from rotorwatch.services.gateway import opcua_json, sparkplug
from rotorwatch.services.gateway.collecting import Collector, Key, Reading
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.payloads import Field, fields_of, flag_of, parse, time_of
from rotorwatch.services.gateway.settings import TAG, TURBINE, MqttSettings, Timing
from rotorwatch.services.gateway.stamps import check_time
from rotorwatch.services.gateway.tags import Patchboard

_FRAME_KEYS = {"start", "rate_hz", "channels"}
_LEVELS = {TURBINE: "(?P<turbine>[^/]*)", TAG: "([^/]*)", "+": "[^/]*"}
_REMEMBERED = 50_000


class Messages:
    """Reads the messages of one connection."""

    def __init__(
        self, settings: MqttSettings, board: Patchboard, notices: Notices, marks: dict[str, bytes]
    ) -> None:
        self._settings, self._board, self._notices = settings, board, notices
        self._collector = Collector(notices, marks, in_order=False)
        self._frames: list[Frame] = []
        self._timing = Timing().under(settings)
        self._tags = {
            fold_name(tag.field): (label, tag.under(settings))
            for label, tag in settings.tags.items()
        }
        topic = re.sub(r"^\$share/[^/]+/", "", settings.topic)
        levels = [_LEVELS.get(level) or re.escape(level) for level in topic.split("/")]
        self._topic = re.compile(re.sub(r"/?\\#$", "(?:(?:^|/).*)?", "/".join(levels)), re.S)
        self._held: dict[str, dict[str, set[Key]]] = {}  # by topic and turbine
        self._tag = lru_cache(_REMEMBERED)(self._find_tag)

    @property
    def waiting(self) -> int:
        return self._collector.waiting

    def take(self) -> tuple[list[Frame], dict[str, bytes]]:
        frames, marks = self._collector.take()
        whole, self._frames = self._frames, []
        return whole + frames, marks

    def read(self, topic: str, payload: bytes, arrived_ns: int) -> None:
        """Takes every field that can be used, and then raises for the first that cannot."""
        if not (match := self._topic.fullmatch(topic)):
            text = f"Topics such as {topic}, which earlier settings asked for, are left out."
            self._notices.once(text, "topic")
            return
        if not payload:
            return  # it clears a retained message
        turbine = self._settings.turbine or match.groupdict().get("turbine")
        own = self._topic.groupindex.get("turbine")
        name = ".".join(text for place, text in enumerate(match.groups(), 1) if place != own)
        try:
            document = parse(payload)
        except InputError:
            if sparkplug.is_binary(topic, payload):
                raise InputError(sparkplug.UNSUPPORTED) from None
            if name and turbine and self._tag(turbine, name, None) is None:
                return  # a tag of no use to us, such as a status in plain words
            raise
        if isinstance(document, dict) and document.keys() >= _FRAME_KEYS:
            self._frames.append(self._frame(document, turbine))
            return
        faults, latest = [], dict[str, int]()
        for field in fields_of(document, Field(name), self._settings.time_key):
            try:
                owner = _turbine(turbine, field.turbine)
                if time_ns := self._add(topic, owner, field, arrived_ns):
                    latest[owner] = max(time_ns, latest.get(owner, 0))
            except InputError as error:
                faults.append(error)
        if faults:
            raise faults[0]
        # The message shows that its publisher is alive, and that what it leaves out still stands.
        for owner, time_ns in latest.items():
            for key in self._held.get(topic, {}).get(owner, ()):
                self._collector.hold_until(key, time_ns)

    def spoilt(self, topic: str) -> None:
        """A message that was not understood may have held a change, so nothing is held past it."""
        for keys in self._held.pop(topic, {}).values():
            for key in keys:
                self._collector.release(key)

    def _add(self, topic: str, turbine: str, field: Field, arrived_ns: int) -> int | None:
        """The field's time, if it is of use."""
        if not field.name:
            raise InputError(f"A value has no name. Write {TAG} in topic where its name stands.")
        unit = field.unit if isinstance(field.unit, str) else None
        if not (tag := self._tag(turbine, field.name, unit)):
            return None
        (label, timing), settings = tag, self._settings
        if field.rate_hz is not None:
            timing = validated(Timing, timing.model_dump() | {"rate_hz": field.rate_hz}, field.name)
        time_ns = arrived_ns if settings.stamp_on_arrival else time_of(field, settings)
        if settings.stamp_on_arrival:
            timing = timing.model_copy(update={"stamp": "last"})
        reading = Reading(time_ns, field.value, flag_of(field, settings))
        self._collector.add((turbine, label), timing, reading)
        if timing.on_change and (topic in self._held or len(self._held) < _REMEMBERED):
            self._held.setdefault(topic, {}).setdefault(turbine, set()).add((turbine, label))
        return time_ns

    def _find_tag(self, turbine_id: str, name: str, unit: str | None) -> tuple[str, Timing] | None:
        """The label and the timing of a field, or None if it is of no use."""
        turbine = self._board.turbine(turbine_id)
        # A farm.toml that spells out OPC UA's wrappers comes first, as it may give a calibration.
        columns = (channel.column for channel in turbine.channels.values())
        mapped = {fold_name(split_unit(column)[0]) for column in columns if column}
        spellings = [
            one
            for one in opcua_json.former_names(name)
            if fold_name(one) in self._tags or fold_name(one) in mapped
        ]
        for spelling in (*spellings, name):
            label, timing = self._label_of(spelling, unit)
            if label and wire_up(turbine, [label]).wires:
                return label, timing
        self._notices.once(f'"{name:.80}" feeds no channel, and is left out.')
        return None

    def _label_of(self, name: str, unit: str | None) -> tuple[str, Timing]:
        """The label is empty if the source lists its tags, and not this one."""
        label, timing = name, self._timing
        if self._tags:
            found = self._tags.get(fold_name(name)) or self._tags.get(
                fold_name(split_unit(name)[0])
            )
            label, timing = found or ("", timing)
        unit = unit or split_unit(name)[1]
        if label and unit and split_unit(label)[1] is None:
            label = f"{label} [{unit}]"
        return label, timing

    def _frame(self, document: dict[str, Any], turbine: str | None) -> Frame:
        turbine = _turbine(turbine, document.get("turbine"))
        self._board.turbine(turbine)
        frame = decode_frame(json.dumps(document | {"turbine": turbine}).encode())
        check_time(frame.start_ns, "The frame")
        check_time(frame.end_ns - round(SECOND_NS / frame.rate_hz), "The frame's last sample")
        tags = {name: tag[0] for name in frame.channels if (tag := self._tag(turbine, name, None))}
        if not tags:
            raise InputError(f"None of the frame's channels is one of {turbine}'s.")
        channels = {label: frame.channels[name] for name, label in tags.items()}
        quality = {tags[name]: flags for name, flags in frame.quality.items() if name in tags}
        return replace(frame, channels=channels, quality=quality)


def _turbine(by_topic: str | None, stated: Any) -> str:
    if by_topic is None and stated is None:
        raise InputError(f"No turbine is named. Give turbine, or write {TURBINE} in topic.")
    return check_turbine_id(str(stated) if by_topic is None else by_topic)
