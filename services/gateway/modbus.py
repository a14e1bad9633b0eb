"""Polling Modbus TCP registers. Only the two read functions are ever used."""

import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rotorwatch.detectors.monitor.frames import BAD, GOOD, SECOND_NS, UNCERTAIN
from rotorwatch.models.errors import InputError
from rotorwatch.services.gateway.collecting import Collector, Reading
from rotorwatch.services.gateway.settings import ModbusSettings, ModbusTag, Timing
from rotorwatch.services.gateway.source import Inlet, require
from rotorwatch.services.gateway.tags import Patchboard

if TYPE_CHECKING:
    from pymodbus.client import ModbusTcpClient

_MOST_REGISTERS = 125  # in one request, by the protocol
_TIMEOUT_S, _FLUSH_S = 3.0, 1.0
_ILLEGAL_ADDRESS = 2
_EXCEPTIONS = {
    1: "the device has no such table",
    _ILLEGAL_ADDRESS: "there is no such address (they count from 0, so 40001 is holding 0)",
    6: "the device is busy",
    10: "the device_id cannot be reached",
    11: "the device_id does not answer",
}

Block = dict[str, ModbusTag]


class ModbusSource:
    """Modbus has no times, so polls are made, and stamped, at whole periods of our own clock."""

    def __init__(self, settings: ModbusSettings, home: Path, board: Patchboard) -> None:
        require("pymodbus", "modbus")
        self._settings, self._timing = settings, Timing(rate_hz=settings.rate_hz)
        self.name = f"modbus {settings.host}:{settings.port} device {settings.device_id}"
        for label, tag in settings.tags.items():
            wire = board.connect(settings.turbine, label, f"{tag.table} register {tag.address}")
            if (tag.scale != 1 and wire.gain != 1) or (tag.offset and wire.offset):
                raise InputError(
                    f"tags.{label} has a scale or offset, and so has {wire.role.name} under the "
                    f"channels of {settings.turbine}. Both would be applied: keep one."
                )
        self._blocks = _blocks(settings.tags)

    def run(self, inlet: Inlet) -> None:
        from pymodbus.client import ModbusTcpClient
        from pymodbus.exceptions import ModbusException

        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it repeats what we say
        settings, collector = self._settings, Collector(inlet.notices, {})
        client = ModbusTcpClient(settings.host, port=settings.port, timeout=_TIMEOUT_S, retries=0)
        if not client.connect():  # type: ignore[no-untyped-call]
            raise ConnectionError("No connection can be made. Check host and port")
        try:
            self._keep_polling(client, collector, inlet)
        except ModbusException:
            raise ConnectionError("The device does not answer. Check it, and device_id") from None
        finally:
            client.close()  # type: ignore[no-untyped-call]
            inlet.offer(*collector.take())

    def _keep_polling(self, client: "ModbusTcpClient", collector: Collector, inlet: Inlet) -> None:
        period_s, flushed_s, last = 1 / self._settings.rate_hz, time.monotonic(), None
        while not inlet.stop.is_set():
            now_s = time.time()
            # A poll may start a quarter of a period late. A slot is never polled twice in a row.
            slot = math.ceil(now_s / period_s - 0.25)
            slot += slot == last
            if inlet.stop.wait(max(slot * period_s - now_s, 0)):
                return
            if last is not None and slot > last + 1:
                inlet.notices.warn("Polls were missed. If this goes on, lower rate_hz.")
            for block in list(self._blocks):
                values = self._read(client, block, inlet)
                # An answer that comes this late may tell of another moment than its stamp.
                late = time.time() - slot * period_s > max(period_s, 1.0)
                for label, value in values.items():
                    flag = BAD if value is None else UNCERTAIN if late else GOOD
                    reading = Reading(round(slot * (period_s * SECOND_NS)), value, flag)
                    collector.add((self._settings.turbine, label), self._timing, reading)
            if last is None:
                inlet.connected()
            last = slot
            if time.monotonic() - flushed_s + period_s >= _FLUSH_S:
                inlet.offer(*collector.take())
                flushed_s = time.monotonic()

    def _read(
        self, client: "ModbusTcpClient", block: Block, inlet: Inlet
    ) -> dict[str, float | None]:
        head = next(iter(block.values()))
        count = max(tag.stop for tag in block.values()) - head.address
        read = (
            client.read_input_registers if head.table == "input" else client.read_holding_registers
        )
        answer = read(head.address, count=count, device_id=self._settings.device_id)
        if not answer.isError() and len(answer.registers) == count:
            return {
                label: self._value(tag, answer.registers[tag.address - head.address :])
                for label, tag in block.items()
            }
        code = answer.exception_code
        if code == _ILLEGAL_ADDRESS and len(block) > 1:
            # One wrong address must not cost its neighbours their values.
            singles = [{label: tag} for label, tag in block.items()]
            self._blocks = [other for other in self._blocks if other is not block] + singles
            return {k: v for one in singles for k, v in self._read(client, one, inlet).items()}
        why = _EXCEPTIONS.get(code, f"the device answers with exception {code}")
        inlet.notices.warn(f"{', '.join(block)} cannot be read, and is marked bad: {why}.")
        return dict.fromkeys(block)

    def _value(self, tag: ModbusTag, registers: Sequence[int]) -> float | None:
        words = registers[: tag.stop - tag.address]
        words = words[::-1] if self._settings.word_order == "little" else words
        data = b"".join(word.to_bytes(2, self._settings.byte_order) for word in words)
        raw = np.frombuffer(data, np.dtype(tag.type).newbyteorder(">"))[0]
        with np.errstate(over="ignore"):  # a code is compared in the register's own precision
            codes = np.array(tag.missing, np.float32 if tag.type == "float32" else np.float64)
        return None if raw in codes else float(raw) * tag.scale + tag.offset


def _blocks(tags: Block) -> list[Block]:
    """Adjacent registers are read together. Devices refuse a read across unused ones."""
    blocks: list[Block] = []
    table, first, stop = "", 0, 0
    for label, tag in sorted(tags.items(), key=lambda entry: (entry[1].table, entry[1].address)):
        if tag.table != table or tag.address > stop or tag.stop - first > _MOST_REGISTERS:
            blocks.append({})
            table, first, stop = tag.table, tag.address, tag.stop
        blocks[-1][label] = tag
        stop = max(stop, tag.stop)
    return blocks
