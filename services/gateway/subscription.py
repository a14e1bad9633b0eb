"""One OPC UA subscription, from its notifications to frames. It needs the opcua extra."""

import asyncio
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds

from rotorwatch.detectors.monitor.frames import BAD, GOOD, SECOND_NS, UNCERTAIN, to_ns
from rotorwatch.models.errors import InputError
from rotorwatch.services.gateway.collecting import Collector, Key, Reading
from rotorwatch.services.gateway.settings import Timing
from rotorwatch.services.gateway.source import Inlet

_PUBLISH_MS, _KEEPALIVE_COUNT = 250.0, 2
_FLUSH_S, _RETRY_S, _TICK_S = 1.0, 30.0, 0.1
_SILENT_KEEPALIVES, _LEAST_SILENCE_S = 3, 10.0
_QUEUE_S = 30  # of values, which the server keeps for us while we are slow
_ITEMS_PER_CALL = 200  # servers limit it
_OVERFLOW = 0x480  # a status code's info bits: the server's queue dropped values before this one
_FLAGS = (GOOD, UNCERTAIN, BAD, BAD)  # by a status code's top two bits


@dataclass(frozen=True)
class Item:
    key: Key
    node: str
    timing: Timing


class Subscription:
    """Uses the protocol's own services: the library's handlers hide the keep-alives, and only
    those show that a value which was not reported is still the same."""

    def __init__(self, client: Client, items: list[Item], lag_s: float, inlet: Inlet) -> None:
        self._client, self._items, self._inlet = client, items, inlet
        self._lag_ns = round(lag_s * SECOND_NS)
        self._collector = Collector(inlet.notices, inlet.marks())
        # By how much each item's own clock was ahead of the server's when it last reported.
        self._ahead_ns: dict[int, int] = {}
        self._stamps_ns: dict[int, int] = {}
        self._heard_s, self._sequence = time.monotonic(), 0
        self._fault: Exception | None = None

    async def follow(self) -> None:
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=_PUBLISH_MS,
            RequestedLifetimeCount=600,
            RequestedMaxKeepAliveCount=_KEEPALIVE_COUNT,
            MaxNotificationsPerPublish=0,
            PublishingEnabled=True,
        )
        made = await self._client.uaclient.create_subscription(asked, self._published)
        keepalive_s = made.RevisedPublishingInterval * made.RevisedMaxKeepAliveCount / 1000
        silence_s = max(_SILENT_KEEPALIVES * keepalive_s, _LEAST_SILENCE_S)
        try:
            absent = await self._monitor(made.SubscriptionId, list(range(len(self._items))))
            self._inlet.connected()
            tried_s = flushed_s = self._heard_s = time.monotonic()
            while not self._inlet.stop.is_set():
                await asyncio.sleep(_TICK_S)
                await self._client.check_connection()
                if self._fault:
                    raise self._fault
                if (now_s := time.monotonic()) - self._heard_s > silence_s:
                    raise ConnectionError("The server has fallen silent")
                if now_s - flushed_s >= _FLUSH_S:
                    await asyncio.to_thread(self._inlet.offer, *self._collector.take())
                    flushed_s = now_s
                if absent and now_s - tried_s >= _RETRY_S:
                    absent, tried_s = await self._monitor(made.SubscriptionId, absent), now_s
        finally:
            self._inlet.offer(*self._collector.take())

    async def _monitor(self, subscription: int, handles: list[int]) -> list[int]:
        """Returns the items that the server refused. The others go on without them."""
        namespaces, absent = await self._client.get_namespace_array(), []
        for first in range(0, len(handles), _ITEMS_PER_CALL):
            nodes = {
                handle: _node_id(self._items[handle].node, namespaces)
                for handle in handles[first : first + _ITEMS_PER_CALL]
            }
            values = await self._client.uaclient.read_attributes(
                list(nodes.values()), AttributeIds.Value
            )
            requests = [
                self._request(handle, node, bool(value.Value and value.Value.is_array))
                for (handle, node), value in zip(nodes.items(), values, strict=True)
            ]
            for _ in range(2):
                asked = ua.CreateMonitoredItemsParameters(
                    subscription, ua.TimestampsToReturn.Both, requests
                )
                results = await self._client.uaclient.create_monitored_items(asked)
                pairs, requests = zip(requests, results, strict=True), []
                for request, result in pairs:
                    wanted = request.RequestedParameters
                    if "Filter" in result.StatusCode.name:  # not every server has filters
                        wanted.Filter = ua.ExtensionObject()
                        requests.append(request)
                    elif not result.StatusCode.is_good():
                        absent.append(wanted.ClientHandle)
                        self._warn(wanted.ClientHandle, f"is refused: {result.StatusCode.name}.")
                if not requests:
                    break
        return absent

    def _request(self, handle: int, node: ua.NodeId, array: bool) -> ua.MonitoredItemCreateRequest:
        timing = self._items[handle].timing
        rate_hz = timing.rate_hz or 1.0
        wanted = ua.MonitoringParameters(
            ClientHandle=handle,
            SamplingInterval=1000 / rate_hz,
            QueueSize=max(round(_QUEUE_S * rate_hz), 100),
            DiscardOldest=True,
        )
        # Two equal samples in a row are both wanted, but not one array each time it is looked at.
        if not (timing.on_change or array):
            wanted.Filter = ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp)
        value = ua.ReadValueId(NodeId=node, AttributeId=AttributeIds.Value)
        return ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, wanted)

    def _published(self, result: ua.PublishResult) -> None:
        try:
            if self._fault is None:
                self._heard_s = time.monotonic()
                self._take(result)
        except Exception as error:  # the library would log it and go on
            self._fault = error

    def _take(self, result: ua.PublishResult) -> None:
        message = result.NotificationMessage
        now_ns = _ns(message.PublishTime)
        if message.NotificationData:
            if self._sequence and message.SequenceNumber > self._sequence + 1:
                raise ConnectionError("Notifications from the server were LOST on the way")
            self._sequence = message.SequenceNumber
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise ConnectionError(f"The subscription ended: {notification.Status.name}")
            if isinstance(notification, ua.DataChangeNotification):
                for change in notification.MonitoredItems:
                    self._changed(change.ClientHandle, change.Value, now_ns)
        if not result.MoreNotifications:
            for handle, ahead_ns in self._ahead_ns.items():
                self._collector.hold_until(
                    self._items[handle].key, now_ns + ahead_ns - self._lag_ns
                )

    def _changed(self, handle: int, data: ua.DataValue, now_ns: int) -> None:
        item, code = self._items[handle], data.StatusCode.value if data.StatusCode else 0
        stamp = data.SourceTimestamp or data.ServerTimestamp
        value = data.Value.Value if data.Value else None
        reading = Reading(_ns(stamp) if stamp else now_ns, value, _FLAGS[code >> 30])
        if code & _OVERFLOW == _OVERFLOW:
            self._collector.release(item.key)
            self._warn(handle, "changes faster than the server queues it, and values were LOST.")
        before_ns, self._stamps_ns[handle] = self._stamps_ns.get(handle), reading.time_ns
        ahead_ns = self._ahead_ns.setdefault(handle, 0)
        if item.timing.on_change and not isinstance(value, list):
            # The first report, or one that only the status changed, is stamped with whenever the
            # value last changed. Nothing is known of the time since then.
            if before_ns is None or reading.time_ns <= before_ns:
                reading = replace(reading, time_ns=now_ns + ahead_ns)
        elif (
            before_ns is None and now_ns - reading.time_ns > item.timing.longest_hold_s * SECOND_NS
        ):
            return  # left over from long ago
        try:
            self._collector.add(item.key, item.timing, reading)
            self._ahead_ns[handle] = reading.time_ns - now_ns
        except InputError as error:
            self._collector.release(item.key)
            self._warn(handle, f"is left out. {error}", "stamp")

    def _warn(self, handle: int, text: str, subject: str | None = None) -> None:
        item = self._items[handle]
        line = f"{item.key[1]} of {item.key[0]} ({item.node}) {text}"
        self._inlet.notices.warn(line, (handle, subject or text))


def _node_id(text: str, namespaces: list[str]) -> ua.NodeId:
    """A namespace that the server lacks gets an index that it lacks too, and so is refused."""
    space, rest = text.split(";", 1) if text.startswith("ns") else ("ns=0", text)
    kind, name = space.split("=", 1)
    index = int(name) if kind == "ns" else [*namespaces, name].index(name)
    if rest.startswith("s="):  # the library's parser would cut the name at a semicolon
        return ua.NodeId(ua.String(rest[2:]), ua.Int16(index))
    return ua.NodeId.from_string(f"ns={index};{rest}")


def _ns(moment: datetime) -> int:
    return to_ns(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
