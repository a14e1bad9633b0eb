"""Modbus devices that will not give a long run of registers in one read."""

import pytest
from pymodbus.pdu import ExceptionResponse
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from broker import free_port
from rotorwatch.detectors.monitor.frames import BAD
from rotorwatch.services.gateway import modbus

LABELS = ["power", "pitch", "wind_speed", "rotor_speed", "air_temperature", "tower_base_fa"]
SILENCE, SHORT_ANSWER = "silence", "short answer"


class Device:
    """Six values of two registers each. A read of over `most` registers meets the `refusal`."""

    def __init__(self, most, refusal):
        self.most, self.refusal = most, refusal
        self.port = free_port()
        self.reads = []
        self.source = f'[[gateway.modbus]]\nhost = "127.0.0.1"\nport = {self.port}\n'
        self.source += 'turbine = "T01"\nrate_hz = 10\nword_order = "big"\n'
        for place, label in enumerate(LABELS):
            self.source += f'tags.{label} = {{ address = {2 * place}, type = "uint32" }}\n'

    async def serve(self):
        words = [word for place in range(len(LABELS)) for word in (1, place)]
        device = SimDevice(1, [SimData(0, values=words, datatype=DataType.REGISTERS)])
        server = ModbusTcpServer(
            device, address=("127.0.0.1", self.port), trace_pdu=self._pdu, trace_packet=self._packet
        )
        await server.serve_forever(background=True)
        return server

    def _pdu(self, sending, pdu):
        if not sending:
            self.reads.append((pdu.address, pdu.count))
        elif self.reads[-1][1] > self.most and self.refusal == SHORT_ANSWER:
            pdu.registers = pdu.registers[: self.most]
        elif self.reads[-1][1] > self.most and self.refusal != SILENCE:
            return ExceptionResponse(pdu.function_code, self.refusal, 1, pdu.transaction_id)
        return pdu

    def _packet(self, sending, data):
        silent = sending and self.refusal == SILENCE and self.reads[-1][1] > self.most
        return b"" if silent else data


@pytest.fixture
def device(run):
    servers = []

    def start(most, refusal):
        made = Device(most, refusal)
        servers.append(run(made.serve()))
        return made

    yield start
    for server in servers:
        run(server.shutdown())


@pytest.mark.parametrize("refusal", [3, 2, 4, 11, SHORT_ANSWER, SILENCE])
def test_a_long_read_that_is_refused_is_split_between_values(
    device, gateway, sink, wait, monkeypatch, refusal
):
    if refusal == SILENCE:
        monkeypatch.setattr(modbus, "_TIMEOUT_S", 0.5)
    plc = device(most=7, refusal=refusal)
    end = gateway(plc.source)
    wait(lambda: len(sink.values(LABELS[-1])) > 2)
    end()
    for place, label in enumerate(LABELS):
        assert set(sink.values(label)) == {65536 + place}
    assert [count for _, count in plc.reads].count(12) == 1
    if refusal != SILENCE:  # where a slow machine may cause another split
        assert set(plc.reads[-4:]) == {(0, 6), (6, 6)}


def test_a_device_that_fails_for_a_while_is_counted_and_then_read_whole(
    device, gateway, sink, wait, metrics
):
    plc = device(most=0, refusal=4)
    gateway(plc.source, metrics_at=metrics.at)
    wait(lambda: sink.frames)
    plc.most = 125
    wait(lambda: 65536 in sink.values("power"))
    bad = sum(flag == BAD for label in LABELS for *_, flag in sink.samples(label))
    assert metrics("lost_values_total", cause="unreadable") == bad > 0
    wait(lambda: plc.reads[-2:] == [(0, 12), (0, 12)] or plc.reads[-2:] == [(0, 6), (6, 6)])
