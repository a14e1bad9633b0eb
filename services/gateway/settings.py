"""The `gateway` table of farm.toml."""

import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from rotorwatch.detectors.monitor.frames import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, check_turbine_id
from rotorwatch.models.parameters import Parameters
from rotorwatch.services.config.windows import LocalPath, with_slashes
from rotorwatch.services.readers.record import DateOrder

TURBINE, TAG = "{turbine}", "{tag}"


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone, as Europe/Berlin is') from None
    return name


Rate = Annotated[float, Field(ge=LOWEST_RATE_HZ, le=HIGHEST_RATE_HZ)]
Port = Annotated[int, Field(ge=1, le=65535)]
Text = Annotated[str, Field(min_length=1)]
TurbineId = Annotated[str, AfterValidator(check_turbine_id)]
Zone = Annotated[str, AfterValidator(_known_zone)]
Variable = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]


class Timing(Parameters):
    """How stamped values become evenly spaced samples. A tag's own settings beat its source's."""

    rate_hz: Rate | None = None
    on_change: bool | None = None
    # A feed that has given no sign of life for longer than this is taken to have been down.
    longest_hold_s: float = Field(default=60.0, gt=0, le=86400)
    jitter_s: float = Field(default=0.0, ge=0, le=3600)
    stamp: Literal["first", "last"] = "first"

    def under(self, source: "Timing") -> "Timing":
        own = self.model_fields_set
        return Timing(
            **{key: getattr(self if key in own else source, key) for key in Timing.model_fields}
        )


class _Tag(Parameters):
    """A tag may be given as the value of its `main` key alone."""

    main: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _main_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {cls.main: given}


def _one_way_to_the_turbine(turbine: str | None, key: str, template: str) -> None:
    if template.count(TURBINE) != (turbine is None):
        raise ValueError(f"either give turbine, or write {TURBINE} once in {key}")


class FolderSettings(Parameters):
    path: LocalPath
    turbine: TurbineId | None = None
    files: Annotated[Text, BeforeValidator(with_slashes)] = "*"
    # Longer than a copy over a slow link stalls for.
    settle_s: float = Field(default=5.0, ge=0, le=86400)
    # Longer than a logger that buffers its output stays silent in the middle of a line.
    finished_s: float = Field(default=600.0, ge=0, le=604800)
    rate_hz: Rate | None = None
    timezone: Zone | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if TURBINE in str(self.path):
            raise ValueError(f'{TURBINE} belongs in files, as in files = "{TURBINE}/*.csv"')
        _one_way_to_the_turbine(self.turbine, "files", self.files)
        if self.files.startswith("/") or ".." in self.files.split("/"):
            raise ValueError("files is a pattern within path, such as *.csv")
        return self


class MqttTag(_Tag, Timing):
    main = "field"
    field: Text


class MqttSettings(Timing):
    host: Text
    port: Port | None = None
    topic: Text
    turbine: TurbineId | None = None
    tags: dict[str, MqttTag] = Field(default_factory=dict)
    time_key: Text | None = None
    timezone: Zone | None = None
    stamp_on_arrival: bool = False
    good_quality: tuple[int | str, ...] = ()
    protocol: Literal["5", "3.1.1"] = "5"
    client_id: Text | None = None
    username: Text | None = None
    password_env: Variable = "ROTORWATCH_MQTT_PASSWORD"
    tls: bool = False
    ca_file: LocalPath | None = None
    certificate_file: LocalPath | None = None
    key_file: LocalPath | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        levels = self.topic.split("/")
        for place, level in enumerate(levels, 1):
            whole = level in (TURBINE, TAG, "+") or (level == "#" and place == len(levels))
            if not whole and re.search(r"[{}+#]", level):
                raise ValueError(
                    f'topic: "{level}" cannot be a level. {TURBINE}, {TAG} and + stand alone '
                    "between slashes, and # alone at the end"
                )
        if self.turbine or TURBINE in levels:
            _one_way_to_the_turbine(self.turbine, "topic", self.topic)
        if "://" in self.host or self.host.count(":") == 1:
            raise ValueError("host is a name or an address alone; give port and tls apart")
        if not self.tls and (self.ca_file or self.certificate_file or self.key_file):
            raise ValueError("certificates need tls = true")
        if self.key_file and not self.certificate_file:
            raise ValueError("a key_file is of use only with its certificate_file")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.tls else 1883)


class OpcUaTag(_Tag, Timing):
    main = "node"
    node: Text


class OpcUaSettings(Timing):
    url: str
    turbine: TurbineId | None = None
    turbines: tuple[TurbineId, ...] = ()
    tags: dict[str, OpcUaTag] = Field(min_length=1)
    # A change takes no longer than this to come from the device through the server.
    lag_s: float = Field(default=5.0, ge=0, le=3600)
    username: Text | None = None
    password_env: Variable = "ROTORWATCH_OPCUA_PASSWORD"
    security: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] | None = None
    certificate_file: LocalPath | None = None
    key_file: LocalPath | None = None
    server_certificate_file: LocalPath | None = None

    @field_validator("url")
    @classmethod
    def _endpoint(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise ValueError("give username apart, and the password in the environment")
        if parts.scheme != "opc.tcp" or not parts.hostname or not parts.port:
            raise ValueError(f'"{url}" is not an address such as opc.tcp://scada:4840')
        return url

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.turbine is None) == (not self.turbines):
            raise ValueError("give turbine or turbines")
        for label, tag in self.tags.items():
            if len(self.turbines) > 1 and TURBINE not in tag.node:
                raise ValueError(f"tags.{label}: write {TURBINE} in the node of several turbines")
        files = (self.certificate_file, self.key_file, self.server_certificate_file)
        if any((file is None) != (self.security is None) for file in files):
            raise ValueError(
                "give security, certificate_file, key_file and server_certificate_file together"
            )
        return self

    @property
    def turbine_ids(self) -> tuple[str, ...]:
        return (self.turbine,) if self.turbine else self.turbines


class ModbusTag(Parameters):
    """The tag's value is the register's times `scale`, plus `offset`."""

    address: int = Field(ge=0, le=65535)
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
    table: Literal["holding", "input"] = "holding"
    scale: float = 1.0
    offset: float = 0.0
    missing: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale == 0:
            raise ValueError("a scale of 0 would erase the signal")
        if self.stop > 65536:
            raise ValueError(f"a {self.type} at {self.address} runs past the last register")
        return self

    @property
    def stop(self) -> int:
        """The address after its last register."""
        return self.address + int(self.type[-2:]) // 16


class ModbusSettings(Parameters):
    host: Text
    port: Port = 502
    device_id: int = Field(default=1, ge=0, le=255)
    turbine: TurbineId
    rate_hz: float = Field(default=1.0, ge=LOWEST_RATE_HZ, le=100)
    word_order: Literal["big", "little"] | None = None
    byte_order: Literal["big", "little"] = "big"
    tags: dict[str, ModbusTag] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for label, tag in self.tags.items():
            # Devices differ, and the wrong order gives numbers that can pass for measurements.
            if tag.stop - tag.address > 1 and self.word_order is None:
                raise ValueError(
                    f'tags.{label} spans several registers, so give word_order: "big" if the '
                    'high word comes first, or else "little"'
                )
        return self


class GatewaySettings(Parameters):
    """Paths are relative to farm.toml."""

    spool: LocalPath = Path("rotorwatch-spool")
    spool_mb: float = Field(default=1024.0, gt=0, le=1e7)
    folder: tuple[FolderSettings, ...] = ()
    mqtt: tuple[MqttSettings, ...] = ()
    opcua: tuple[OpcUaSettings, ...] = ()
    modbus: tuple[ModbusSettings, ...] = ()

    @field_validator("folder", "mqtt", "opcua", "modbus", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, dict) else given
