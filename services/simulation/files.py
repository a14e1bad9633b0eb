"""A simulated farm's folder: signals by the hour, the truth, and what is needed to replay them."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from rotorwatch.detectors.monitor.frames import SECOND_NS
from rotorwatch.models.arrays import Integers
from rotorwatch.models.errors import InputError
from rotorwatch.models.farm.turbine import Window
from rotorwatch.services.config.catalogue import Catalogue, shipped_catalogue
from rotorwatch.services.config.documents import Document
from rotorwatch.services.config.writing import toml_text
from rotorwatch.services.simulation.farm import SimulatedFarm

_AT_THE_TOP = {name: {"above_top_m": 0} for name in ("nacelle_acc_fa", "nacelle_acc_ss")}
_TRUTH, _SETTINGS, _SCENARIO, _TYPE = "truth.csv", "farm.toml", "scenario.toml", "type.toml"
_SIGNALS = re.compile(r"T\d{2,4}-\d{4,}\.(csv|parquet)")
_FILE_S = 3600
_TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.fZ"
_MARK = "Written by rotorwatch simulate. The signals are from our own simulator, not measured."


class FarmFolder:
    """The truth is appended as it comes. `form` is csv or parquet, or None to write no signals."""

    def __init__(
        self,
        path: Path,
        farm: SimulatedFarm,
        catalogue: Catalogue,
        form: str | None,
        overwrite: bool,
    ) -> None:
        self.truth, self.settings = path / _TRUTH, path / _SETTINGS
        self.path, self._farm, self._form = path, farm, form
        self.files: dict[str, list[str]] = {name: [] for name in farm.scenario.names}
        self._waiting: dict[str, list[Window]] = {}
        path.mkdir(parents=True, exist_ok=True)
        self._clear(overwrite)
        kind = farm.kind.name
        if kind not in shipped_catalogue().types:  # so that the folder stands by itself
            self._write_toml(_TYPE, catalogue.documents[kind])
            kind = _TYPE
        others = [name for name in farm.units if name not in farm.roles]
        defaults = {"type": kind, "ignored_columns": others, "channels": _AT_THE_TOP}
        self._write_toml(_SETTINGS, {"defaults": defaults, "turbines": {n: {} for n in self.files}})
        scenario = farm.scenario.model_dump(mode="json", exclude_none=True)
        self._write_toml(_SCENARIO, {"type": kind} | scenario)

    def add(self, window: Window) -> None:
        rows = [{"turbine": window.turbine, **truth.cells()} for truth in window.truths]
        starts = self._times(np.array([truth.start_s * SECOND_NS for truth in window.truths]))
        with self.truth.open("ab") as file:
            table = pl.DataFrame(rows, infer_schema_length=None).insert_column(
                1, starts.alias("start")
            )
            _compact(table).write_csv(
                file, include_header=not file.tell(), datetime_format=_TIME_FORMAT
            )
        if self._form:
            self._waiting.setdefault(window.turbine, []).append(window)
            end_s = window.start_s + window.duration_s
            if end_s % _FILE_S == 0 or end_s == self._farm.scenario.duration:
                self._write(self._waiting.pop(window.turbine))

    def close(self) -> None:
        """Writes what a run that was cut short has left."""
        while self._waiting:
            self._write(self._waiting.popitem()[1])

    def _clear(self, overwrite: bool) -> None:
        """Files of a longer run would otherwise pass for this one's."""
        ours = [f for f in self.path.iterdir() if f.name == _TRUTH or _SIGNALS.fullmatch(f.name)]
        settings = [f for f in self.path.iterdir() if f.name in (_SETTINGS, _SCENARIO, _TYPE)]
        if foreign := [f for f in settings if _MARK.encode() not in f.read_bytes()]:
            raise InputError(f"{foreign[0]} is not from a simulation. Give another --out.")
        if ours and not (overwrite and settings):
            remedy = "Give another --out, or --overwrite" if settings else "Give another --out"
            raise InputError(f"{self.path} already holds {min(ours).name}. {remedy}.")
        for file in ours:
            file.unlink()

    def _write_toml(self, name: str, document: Document) -> None:
        (self.path / name).write_text(toml_text(document, [_MARK]), "utf-8")

    def _times(self, elapsed_ns: Integers) -> pl.Series:
        return pl.Series("time", self._farm.start_ns + elapsed_ns).cast(pl.Datetime("ns", "UTC"))

    def _write(self, windows: list[Window]) -> None:
        first, units = windows[0], self._farm.units
        table = pl.DataFrame(
            {
                f"{c} [{unit}]": np.concatenate([w.channels[c] for w in windows])
                for c, unit in units.items()
            }
        )
        elapsed_us = np.arange(len(table)) * 10**6 // self._farm.scenario.rate_hz
        table = _compact(table).insert_column(
            0, self._times(first.start_s * SECOND_NS + 1000 * elapsed_us)
        )
        name = f"{first.turbine}-{first.start_s // _FILE_S + 1:04d}.{self._form}"
        if self._form == "parquet":
            table.write_parquet(self.path / name)
        else:
            table.write_csv(self.path / name, datetime_format=_TIME_FORMAT)
        self.files[first.turbine].append(name)


def _compact(table: pl.DataFrame) -> pl.DataFrame:
    """Seven digits are more than any sensor has."""
    return table.cast({pl.Float64: pl.Float32})
