"""Subscribing to an MQTT broker. A message is acknowledged only once it is in the spool."""

import secrets
import select
import ssl
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rotorwatch.models.errors import InputError
from rotorwatch.services.config.secrets import find_secret, read_secret
from rotorwatch.services.config.tls import certificate_fault
from rotorwatch.services.gateway import sparkplug
from rotorwatch.services.gateway.messages import Messages
from rotorwatch.services.gateway.refused import MESSAGE
from rotorwatch.services.gateway.settings import TAG, TURBINE, MqttSettings
from rotorwatch.services.gateway.source import Inlet, require
from rotorwatch.services.gateway.tags import Patchboard
from rotorwatch.services.gateway.tally import Loss, Shortfall

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage

KEY_PASSWORD = "ROTORWATCH_MQTT_KEY_PASSWORD"
_KEEPALIVE_S, _SESSION_S = 30, 7 * 86400
# A batch is spooled when it is this old or this large, or when the broker pauses: it may be
# waiting for acknowledgements. Under MQTT 3.1.1 it does so after as few as ten messages.
_BATCH_S, _BATCH_MESSAGES, _BATCH_BYTES, _BATCH_SAMPLES = 0.5, 2000, 4_000_000, 500_000
_PAUSE_S = {"5": 0.1, "3.1.1": 0.005}
_IDLE_S = 0.2
# A broker may accept a subscription that its access list forbids, and then send nothing.
_FIRST_MESSAGE_S = 60.0
_LARGEST_BYTES = 16_000_000


class MqttSource:
    def __init__(self, settings: MqttSettings, home: Path, board: Patchboard) -> None:
        require("paho", "mqtt")
        self._settings, self._board = settings, board
        self.name = "mqtt {}:{} {}".format(*settings.address, settings.topic)
        self._password = read_secret(settings.password_env) if settings.username else None
        self._tls = _tls_context(settings, home) if settings.tls else None
        if settings.turbine:
            board.turbine(settings.turbine)
        for label, tag in settings.tags.items():
            if settings.turbine:
                board.connect(settings.turbine, label, f"{tag.field} on {settings.topic}")
                continue
            # Which turbines publish on the topic is not known yet, so one that fits is enough.
            faults = []
            turbines = [*map(board.turbine, board.listed)] or [board.unlisted()]
            for turbine in turbines:
                try:
                    board.wire(turbine, label)
                except InputError as error:
                    faults.append(error)
            if len(faults) == len(turbines):
                raise faults[0]
        if len({tag.field for tag in settings.tags.values()}) < len(settings.tags):
            raise InputError("Two tags have the same field. Keep one.")
        if settings.topic.startswith(sparkplug.NAMESPACE):
            board.notes.append(f"{self.name}: {sparkplug.UNSUPPORTED}")

    def run(self, inlet: Inlet) -> None:
        settings, marks = self._settings, inlet.marks()
        messages = Messages(settings, self._board, inlet.notices, marks)
        batch: list[MQTTMessage] = []
        faults: list[str] = []
        began_s, size = 0.0, 0
        tally = inlet.notices.tally

        def receive(client: "Client", _: Any, message: "MQTTMessage") -> None:
            nonlocal began_s, size
            if not batch:
                began_s, size = time.monotonic(), 0
            self._read(message, messages, inlet)
            batch.append(message)
            size += len(message.payload)

        def flush() -> None:
            # The broker keeps nothing at QoS 0, which is also how messages without a time come.
            can_wait = any(message.qos for message in batch)
            if not (can_wait or settings.stamp_on_arrival or all(one.retain for one in batch)):
                self._warn_of_qos_0(inlet)
            (inlet.put if can_wait else inlet.offer)(*messages.take())
            for message in batch:
                client.ack(message.mid, message.qos)
            batch.clear()

        try:
            client = self._connect(inlet, marks, faults)
        except ssl.SSLCertVerificationError as error:
            raise ConnectionError(certificate_fault(error) or str(error)) from None
        client.on_message = receive
        expected_by_s = time.monotonic() + _FIRST_MESSAGE_S
        try:
            while not inlet.stop.is_set():
                came = _turn(client, _PAUSE_S[settings.protocol] if batch else _IDLE_S)
                if batch and (
                    not came
                    or time.monotonic() - began_s >= _BATCH_S
                    or len(batch) >= _BATCH_MESSAGES
                    or size >= _BATCH_BYTES
                    or messages.waiting >= _BATCH_SAMPLES
                ):
                    flush()
                if tally.up and not began_s and time.monotonic() > expected_by_s:
                    inlet.notices.once(
                        "No message has come in the first minute. If one should have, check topic, "
                        "and that the broker's access list lets username read it."
                    )
                if faults:
                    break
            if batch:
                flush()
        finally:
            client.disconnect()
        if faults and not inlet.stop.is_set():
            raise ConnectionError(faults[0])

    def _warn_of_qos_0(self, inlet: Inlet) -> None:
        inlet.notices.tally.catches_up = False
        if not inlet.notices.tally.shortfalls[Shortfall.QOS]:
            inlet.notices.once(
                "Messages are published at QoS 0, so the broker does not queue them: what comes "
                "while the gateway is away is LOST. Have the devices publish at QoS 1."
            )

    def _read(self, message: "MQTTMessage", messages: Messages, inlet: Inlet) -> None:
        if message.retain and self._settings.stamp_on_arrival:
            return  # it may be of any age
        payload = bytes(message.payload)
        try:
            if len(payload) > _LARGEST_BYTES:
                raise InputError(f"It has over {_LARGEST_BYTES:,} bytes. Send shorter arrays.")
            messages.read(message.topic, payload, time.time_ns())
        except Exception as error:  # or the broker would send the same message for ever
            reason = str(error) if isinstance(error, InputError) else f"{error!r}."
            messages.spoilt(message.topic)
            inlet.refused.keep(payload, MESSAGE, message.topic, reason, inlet.notices)

    def _connect(self, inlet: Inlet, marks: dict[str, bytes], faults: list[str]) -> "Client":
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
        from paho.mqtt.packettypes import PacketTypes
        from paho.mqtt.properties import Properties

        settings = self._settings
        # A message without a time must come at once or never: queued or sent again, it would be
        # counted at the wrong time, or twice.
        durable, five = not settings.stamp_on_arrival, settings.protocol == "5"
        client = Client(
            CallbackAPIVersion.VERSION2,
            settings.client_id or self._own_id(inlet, marks),
            None if five else not durable,
            protocol=MQTTProtocolVersion.MQTTv5 if five else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if settings.username:
            client.username_pw_set(settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)

        def connected(client: Client, _: Any, flags: Any, code: Any, properties: Any) -> None:
            if code.is_failure:
                faults.append(f"The broker refuses us: {code}. Check username, password, protocol")
                return
            if durable and "subscribed" in marks and not flags.session_present:
                text = "The broker forgot our session: what came meanwhile is LOST."
                inlet.notices.lost(Loss.SESSION, 0, text)
            kept_s = getattr(properties, "SessionExpiryInterval", _SESSION_S)
            if durable and kept_s < _SESSION_S:
                inlet.notices.once(
                    f"The broker queues for only {kept_s:,} s while the gateway is away, and not "
                    f"for {_SESSION_S:,}. What comes in a longer outage is LOST."
                )
            client.subscribe(settings.topic.replace(TURBINE, "+").replace(TAG, "+"), int(durable))

        def subscribed(client: Client, _: Any, mid: int, codes: Any, properties: Any) -> None:
            if codes[0].is_failure:
                faults.append(
                    f"The broker refuses the subscription: {codes[0]}. Check topic, and that the "
                    "broker's access list lets username read it"
                )
                return
            downgraded = durable and codes[0].value == 0
            inlet.notices.tally.shortfalls[Shortfall.QOS] = downgraded
            inlet.notices.tally.catches_up = durable and not downgraded
            if downgraded:
                inlet.notices.warn(
                    "The broker grants only QoS 0, so it does not queue: what comes while the "
                    "gateway is away or its spool is full is LOST. Allow QoS 1 on the broker "
                    "(max_qos in Mosquitto)."
                )
            inlet.put([], {"subscribed": b""})
            inlet.connected()

        def disconnected(client: Client, _: Any, flags: Any, code: Any, properties: Any) -> None:
            told = flags.is_disconnect_packet_from_server and code.is_failure
            faults.append(f"The broker hung up: {code}" if told else "The connection was lost")

        client.on_connect = connected
        client.on_subscribe = subscribed
        client.on_disconnect = disconnected
        if five:
            asked: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            asked.SessionExpiryInterval = _SESSION_S if durable else 0
            asked.ReceiveMaximum = _BATCH_MESSAGES
            client.connect(
                *settings.address, _KEEPALIVE_S, clean_start=not durable, properties=asked
            )
        else:
            client.connect(*settings.address, _KEEPALIVE_S)
        return client

    def _own_id(self, inlet: Inlet, marks: dict[str, bytes]) -> str:
        """The broker queues under this name while we are away, so it is kept with the spool."""
        if "id" not in marks:
            marks["id"] = secrets.token_hex(6).encode()
            inlet.put([], {"id": marks["id"]})
        return f"rotorwatch{marks['id'].decode()}"


def _turn(client: "Client", wait_s: float) -> bool:
    """One turn of the network loop. Whether anything came from the broker."""
    link: Any = client.socket()
    buffered = isinstance(link, ssl.SSLSocket) and link.pending() > 0
    came = link is not None and (buffered or bool(select.select([link], [], [], wait_s)[0]))
    if came:
        client.loop_read()
    if client.want_write():
        client.loop_write()
    client.loop_misc()
    return came


def _tls_context(settings: MqttSettings, home: Path) -> ssl.SSLContext:
    """The broker's certificate and name are always checked."""
    key, file = "ca_file", settings.ca_file
    try:
        context = ssl.create_default_context(cafile=file and home / file)
        if file := settings.certificate_file:
            key = "certificate_file or key_file"
            private = settings.key_file and home / settings.key_file
            context.load_cert_chain(home / file, private, find_secret(KEY_PASSWORD) or "")
    except OSError as error:
        raise InputError(f"{key} cannot be used: {error.strerror}.") from None
    return context
