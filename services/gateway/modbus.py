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
from rotorwatch.services.gateway.tally import Loss

if TYPE_CHECKING:
    from pymodbus.client import ModbusTcpClient

_MOST_REGISTERS = 125  # in one request, by the protocol
_TIMEOUT_S, _FLUSH_S = 3.0, 1.0
# A device refuses a read that is too long, or that crosses its own tables' bounds, with either.
_ILLEGAL_ADDRESS = 2
_ILLEGAL_VALUE = 3
# With these a device says nothing of the length of a read.
_NO_SUCH_TABLE = 1
_BUSY = 6
# Our clock has been set if it moves by more than this against the time that has passed.
_CLOCK_STEP_S = 1.0
_EXCEPTIONS = {
    _NO_SUCH_TABLE: "the device has no such table",
    _ILLEGAL_ADDRESS: "there is no such address (they count from 0, so 40001 is holding 0)",
    _ILLEGAL_VALUE: "the device refuses a read of that length; check the tag's type",
    4: "the device reports a failure of its own",
    _BUSY: "the device is busy",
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
        self._answered: set[tuple[str, ...]] = set()  # blocks that have been read whole
        self._unanswered: Block | None = None  # at which the device last fell silent

    def run(self, inlet: Inlet) -> None:
        from pymodbus.client import ModbusTcpClient
        from pymodbus.exceptions import ModbusException

        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it repeats what we say
        settings, collector = self._settings, Collector(inlet.notices, {})
        client = ModbusTcpClient(settings.host, port=settings.port, timeout=_TIMEOUT_S, retries=0)
        if not client.connect():  # type: ignore[no-untyped-call]
            raise ConnectionError("No connection can be made. Check host and port")
        try:
            self._split_unanswered(client, inlet)
            self._keep_polling(client, collector, inlet)
        except ModbusException:
            raise ConnectionError("The device does not answer. Check it, and device_id") from None
        finally:
            client.close()  # type: ignore[no-untyped-call]
            inlet.offer(*collector.take())

    def _keep_polling(self, client: "ModbusTcpClient", collector: Collector, inlet: Inlet) -> None:
        period_s, flushed_s, last = 1 / self._settings.rate_hz, time.monotonic(), None
        clock_s = time.time() - time.monotonic()
        while not inlet.stop.is_set():
            now_s = time.time()
            step_s = now_s - time.monotonic() - clock_s
            clock_s += step_s
            # A poll may start a quarter of a period late. A slot is never polled twice in a row.
            slot = math.ceil(now_s / period_s - 0.25)
            slot += slot == last
            if inlet.stop.wait(max(slot * period_s - now_s, 0)):
                return
            if last is not None:
                self._count_missed(slot - last - 1, step_s, inlet)
            for block in list(self._blocks):
                values = self._read(client, block, inlet)
                # An answer that comes this late may tell of another moment than its stamp.
                late = time.time() - slot * period_s > max(period_s, 1.0)
                if late and (answers := sum(value is not None for value in values.values())):
                    text = "Answers come too late for their stamps, and are marked uncertain."
                    inlet.notices.lost(Loss.LATE, answers, text)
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

    def _count_missed(self, polls: int, clock_step_s: float, inlet: Inlet) -> None:
        if abs(clock_step_s) > _CLOCK_STEP_S and polls:
            text = f"This machine's clock has stepped by {clock_step_s:+,.0f} s, and so have the "
            inlet.notices.lost(Loss.CLOCK, 0, f"{text}stamps. Keep it synchronised.", "clock")
        elif polls > 0:
            text = "Polls were missed. If this goes on, poll fewer tags, or lower rate_hz."
            inlet.notices.lost(Loss.MISSED_POLL, polls * len(self._settings.tags), text)

    def _read(
        self, client: "ModbusTcpClient", block: Block, inlet: Inlet
    ) -> dict[str, float | None]:
        new = len(block) > 1 and tuple(block) not in self._answered
        self._unanswered = block if new else None
        registers, code = self._ask(client, block)
        self._unanswered = None
        if registers:
            self._answered.add(tuple(block))
            first = next(iter(block.values())).address
            return {
                label: self._value(tag, registers[tag.address - first :])
                for label, tag in block.items()
            }
        # Neither one wrong address nor a device's own limit must cost the other tags their values.
        refused = len(block) > 1 and code in (_ILLEGAL_ADDRESS, _ILLEGAL_VALUE)
        doubtful = new and code not in (_NO_SUCH_TABLE, _BUSY)
        if refused or (doubtful and self._answers_a_short_read(client, block)):
            values: dict[str, float | None] = {}
            for half in self._split(block, inlet):
                values |= self._read(client, half, inlet)
            return values
        why = _EXCEPTIONS.get(code, f"the device answers with exception {code}")
        if not code:
            why = "the answer has another number of registers than was asked for"
        text = f"{', '.join(block)} cannot be read, and is marked bad: {why}."
        inlet.notices.lost(Loss.UNREADABLE, len(block), text)
        return dict.fromkeys(block)

    def _ask(self, client: "ModbusTcpClient", block: Block) -> tuple[list[int], int]:
        """A block's registers, or else none and the exception's code."""
        head = next(iter(block.values()))
        count = max(tag.stop for tag in block.values()) - head.address
        read = (
            client.read_input_registers if head.table == "input" else client.read_holding_registers
        )
        answer = read(head.address, count=count, device_id=self._settings.device_id)
        if answer.isError():
            return [], answer.exception_code
        return (list(answer.registers) if len(answer.registers) == count else []), 0

    def _answers_a_short_read(self, client: "ModbusTcpClient", block: Block) -> bool:
        """Tells a device that cannot give the whole block from one that can give nothing."""
        labels = list(block)
        ends = (labels[0], labels[-1])
        return any(self._ask(client, {label: block[label]})[0] for label in ends)

    def _split_unanswered(self, client: "ModbusTcpClient", inlet: Inlet) -> None:
        """Some devices meet a long read with silence, or hang up."""
        if self._unanswered and self._answers_a_short_read(client, self._unanswered):
            self._split(self._unanswered, inlet)
        self._unanswered = None

    def _split(self, block: Block, inlet: Inlet) -> list[Block]:
        """Into halves, for good. A value's registers stay together, or it could change between."""
        tags = list(block.items())
        halves = [dict(tags[: len(tags) // 2]), dict(tags[len(tags) // 2 :])]
        place = self._blocks.index(block)
        self._blocks[place : place + 1] = halves
        inlet.notices.once("The device does not answer a long read, so shorter ones are made.")
        return halves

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
