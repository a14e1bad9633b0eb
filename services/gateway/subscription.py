"""OPC UA subscriptions, made within the server's limits. It needs the opcua extra."""

import asyncio
import math
import time
from dataclasses import dataclass, field
from functools import partial

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from rotorwatch.services.gateway.collecting import Collector
from rotorwatch.services.gateway.items import QUEUE_INTERVALS, Grant, Item, ItemFeed, ns_of
from rotorwatch.services.gateway.operations import Operations
from rotorwatch.services.gateway.source import Inlet
from rotorwatch.services.gateway.tally import Loss, Shortfall

_PUBLISH_S = 0.25
# Where a server's queues are short, it is asked to publish more often, but not beyond this.
_FASTEST_PUBLISH_S = 0.01
_KEEPALIVE_S = 0.5
_LIFETIME_S = 150.0  # for which the server keeps a subscription that we do not serve
_FLUSH_S = 1.0
_RETRY_S = 30.0
_TICK_S = 0.1
_SILENT_KEEPALIVES = 3
_LEAST_SILENCE_S = 10.0
# The server keeps so many seconds of values for us while we are slow, and no fewer values.
_QUEUE_S = 30
_LEAST_QUEUE = 100
# The server's clock has been set if it goes back by this, or gains this on ours at a stroke.
_STEP_BACK_S = 1.0
_STEP_FORWARD_S = 30.0
_NO_ROOM = StatusCodes.BadTooManyMonitoredItems


@dataclass
class _Subscription:
    """`asked_s` is the publishing interval that we asked for, and `publish_s` the server's."""

    asked_s: float
    id: int = 0
    publish_s: float = 0.0
    keepalive_s: float = 0.0
    full: bool = False
    item_ids: dict[int, int] = field(default_factory=dict)  # the server's, by our handle
    heard_s: float = field(default_factory=time.monotonic)
    sequence: int = 0
    published_s: float = -math.inf  # by the server's clock
    clock_ahead_s: float | None = None  # of the server's clock over our monotonic one, at most


class Subscriptions:
    """Uses the protocol's own services: the library's handlers hide the keep-alives, and only
    those show that a value which was not reported is still the same."""

    def __init__(self, client: Client, items: list[Item], lag_s: float, inlet: Inlet) -> None:
        self._client = client
        self._inlet = inlet
        self._operations = Operations(client)
        self._collector = Collector(inlet.notices, inlet.marks())
        # An item's handle is its place in this list.
        self._feeds = [ItemFeed(item, lag_s, self._collector, inlet.notices) for item in items]
        self._nodes: dict[int, ua.NodeId] = {}
        self._subscriptions: list[_Subscription] = []
        self._fault: Exception | None = None

    async def follow(self) -> None:
        try:
            await self._operations.read_limits()
            absent = await self._monitor(list(range(len(self._feeds))))
            self._inlet.connected()
            tried_s = flushed_s = time.monotonic()
            for subscription in self._subscriptions:
                subscription.heard_s = tried_s
            while not self._inlet.stop.is_set():
                await asyncio.sleep(_TICK_S)
                await self._check_alive()
                now_s = time.monotonic()
                if now_s - flushed_s >= _FLUSH_S:
                    await asyncio.to_thread(self._inlet.offer, *self._collector.take())
                    self._report_shortfalls(absent)
                    flushed_s = now_s
                if absent and now_s - tried_s >= _RETRY_S:
                    absent = await self._monitor(absent)
                    tried_s = now_s
        finally:
            self._inlet.offer(*self._collector.take())

    async def _check_alive(self) -> None:
        await self._client.check_connection()
        if self._fault:
            raise self._fault
        for one in self._subscriptions:
            silence_s = max(_SILENT_KEEPALIVES * one.keepalive_s, _LEAST_SILENCE_S)
            if time.monotonic() - one.heard_s > silence_s:
                raise ConnectionError("The server has fallen silent")

    def _report_shortfalls(self, absent: list[int]) -> None:
        shortfalls = self._inlet.notices.tally.shortfalls
        present = {feed.shortfall for feed in self._feeds}
        shortfalls[Shortfall.TAGS] = bool(absent)
        for one in (Shortfall.SERVER_QUEUE, Shortfall.SERVER_SAMPLING):
            shortfalls[one] = one in present

    async def _monitor(self, handles: list[int]) -> list[int]:
        """Returns the items that the server refused. The others go on without them."""
        namespaces = await self._client.get_namespace_array()
        nodes = {handle: _node_id(self._feeds[handle].item.node, namespaces) for handle in handles}
        self._nodes |= nodes
        values = await self._operations.read(list(nodes.values()))
        for handle, value in zip(handles, values, strict=True):
            self._feeds[handle].expect(value)
        absent = await self._place(handles, await self._with_room(_PUBLISH_S))
        absent += await self._hasten(sorted(set(handles) - set(absent)))
        self._tell_of_revisions(sorted(set(handles) - set(absent)))
        return absent

    async def _with_room(self, publish_s: float) -> _Subscription:
        """A subscription that takes more items, or else the last one, which will refuse them."""
        for one in self._subscriptions:
            if one.asked_s == publish_s and not one.full:
                return one
        try:
            return await self._subscribe(publish_s)
        except UaStatusCodeError as error:
            if error.code != StatusCodes.BadTooManySubscriptions or not self._subscriptions:
                raise
            return self._subscriptions[-1]

    async def _subscribe(self, publish_s: float) -> _Subscription:
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=1000 * publish_s,
            RequestedLifetimeCount=round(_LIFETIME_S / publish_s),
            RequestedMaxKeepAliveCount=math.ceil(_KEEPALIVE_S / publish_s),
            MaxNotificationsPerPublish=0,
            PublishingEnabled=True,
        )
        subscription = _Subscription(asked_s=publish_s)
        published = partial(self._published, subscription)
        made = await self._client.uaclient.create_subscription(asked, published)
        subscription.id = made.SubscriptionId
        subscription.publish_s = made.RevisedPublishingInterval / 1000
        subscription.keepalive_s = subscription.publish_s * made.RevisedMaxKeepAliveCount
        self._subscriptions.append(subscription)
        return subscription

    async def _place(self, handles: list[int], subscription: _Subscription) -> list[int]:
        """Opens further subscriptions where one may hold only so many. Returns what is refused."""
        refusals: dict[int, ua.StatusCode] = {}
        while True:
            refused = await self._create_items(handles, subscription)
            refusals |= refused
            handles = [handle for handle, code in refused.items() if code.value == _NO_ROOM]
            # If an empty subscription has no room, the limit is the session's or the server's.
            if not (handles and subscription.item_ids):
                break
            subscription.full = True
            subscription = await self._with_room(subscription.asked_s)
            if subscription.full:
                break
            for handle in handles:
                del refusals[handle]
        for handle, code in refusals.items():
            advice = " Raise the server's limit, or read fewer tags." * (code.value == _NO_ROOM)
            self._feeds[handle].warn(f"is refused: {code.name}.{advice}")
        return list(refusals)

    async def _create_items(
        self, handles: list[int], subscription: _Subscription
    ) -> dict[int, ua.StatusCode]:
        """Returns why each item that the server refused was refused."""
        refused = {}
        for filtered in (True, False):  # not every server has filters
            requests = [self._request(handle, subscription, filtered) for handle in handles]
            results = await self._operations.create_items(subscription.id, requests)
            again = []
            for handle, result in zip(handles, results, strict=True):
                if result.StatusCode.is_good():
                    subscription.item_ids[handle] = result.MonitoredItemId
                    self._feeds[handle].grant = Grant(
                        sampling_s=result.RevisedSamplingInterval / 1000,
                        queue=max(result.RevisedQueueSize, 1),
                        publish_s=subscription.publish_s,
                        keepalive_s=subscription.keepalive_s,
                    )
                elif filtered and "Filter" in result.StatusCode.name:
                    again.append(handle)
                else:
                    refused[handle] = result.StatusCode
            handles = again
        return refused

    def _request(
        self, handle: int, subscription: _Subscription, filtered: bool
    ) -> ua.MonitoredItemCreateRequest:
        feed = self._feeds[handle]
        queue_s = max(_QUEUE_S, 2 * QUEUE_INTERVALS * subscription.publish_s)
        wanted = ua.MonitoringParameters(
            ClientHandle=handle,
            SamplingInterval=1000 / feed.rate_hz,
            QueueSize=max(round(queue_s * feed.rate_hz), _LEAST_QUEUE),
            DiscardOldest=True,
        )
        # Two equal samples in a row are both wanted, but not one array each time it is looked at.
        if filtered and not (feed.item.timing.on_change or feed.is_array):
            wanted.Filter = ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp)
        value = ua.ReadValueId(NodeId=self._nodes[handle], AttributeId=AttributeIds.Value)
        return ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, wanted)

    async def _hasten(self, handles: list[int]) -> list[int]:
        """Moves items whose queues would overflow to a subscription that publishes more often,
        if the server grants one. Returns those that it then refuses."""
        needs_s = {handle: self._feeds[handle].queue_s / QUEUE_INTERVALS for handle in handles}
        short = [handle for handle in handles if needs_s[handle] < _PUBLISH_S]
        if not short:
            return []
        publish_s = max(min(needs_s[handle] for handle in short), _FASTEST_PUBLISH_S)
        faster = await self._with_room(publish_s)
        moving = []
        for slower in [one for one in self._subscriptions if one.publish_s > faster.publish_s]:
            own = [handle for handle in short if handle in slower.item_ids]
            item_ids = [slower.item_ids.pop(handle) for handle in own]
            await self._operations.delete_items(slower.id, item_ids)
            moving += own
        return await self._place(moving, faster)

    def _tell_of_revisions(self, handles: list[int]) -> None:
        """A line for each thing that the server changed, however many items it concerns."""
        concerned: dict[str, list[Item]] = {}
        for handle in handles:
            for revision in self._feeds[handle].revisions():
                concerned.setdefault(revision, []).append(self._feeds[handle].item)
        for revision, items in concerned.items():
            others = f" and {len(items) - 1} more" if len(items) > 1 else ""
            self._inlet.notices.warn(f"{items[0]}{others}: {revision}")

    def _published(self, subscription: _Subscription, result: ua.PublishResult) -> None:
        try:
            if self._fault is None:
                subscription.heard_s = time.monotonic()
                self._take(subscription, result)
        except Exception as error:  # the library would log it and go on
            self._fault = error

    def _take(self, subscription: _Subscription, result: ua.PublishResult) -> None:
        message = result.NotificationMessage
        now_ns = ns_of(message.PublishTime)
        # A keep-alive bears the number of the next message with notifications.
        if subscription.sequence and message.SequenceNumber > subscription.sequence + 1:
            self._inlet.notices.tally.lose(Loss.NOTIFICATIONS)
            raise ConnectionError("Notifications from the server were LOST on the way")
        if message.NotificationData:
            subscription.sequence = message.SequenceNumber
        since_s = now_ns / 1e9 - subscription.published_s
        self._check_clock(subscription, now_ns / 1e9)
        changes: dict[int, list[ua.DataValue]] = {}
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise ConnectionError(f"The subscription ended: {notification.Status.name}")
            if isinstance(notification, ua.DataChangeNotification):
                for change in notification.MonitoredItems:
                    changes.setdefault(change.ClientHandle, []).append(change.Value)
        for handle, values in changes.items():
            self._feeds[handle].take(values, now_ns, since_s)
        if not result.MoreNotifications:
            for handle in subscription.item_ids:
                self._feeds[handle].unchanged_at(now_ns)

    def _check_clock(self, subscription: _Subscription, published_s: float) -> None:
        """Held values are stamped by the server's clock, and would stop in silence at a step."""
        back_s = subscription.published_s - published_s
        ahead_s = published_s - time.monotonic()
        before_s = subscription.clock_ahead_s
        if before_s is None or back_s > _STEP_BACK_S:
            before_s = ahead_s
        subscription.published_s = published_s
        subscription.clock_ahead_s = max(before_s, ahead_s)
        if back_s > _STEP_BACK_S:
            text = (
                f"The server's clock has stepped back by {back_s:,.0f} s. Values that it stamps "
                "are LOST until it has caught up."
            )
            self._inlet.notices.lost(Loss.CLOCK, 0, text, "clock")
        elif (forward_s := ahead_s - before_s) > _STEP_FORWARD_S:
            # A new subscription reports every value afresh, so none is held across the step.
            self._inlet.notices.tally.lose(Loss.CLOCK)
            raise ConnectionError(f"The server's clock has stepped forward by {forward_s:,.0f} s")


def _node_id(text: str, namespaces: list[str]) -> ua.NodeId:
    """A namespace that the server lacks gets an index that it lacks too, and so is refused."""
    space, rest = text.split(";", 1) if text.startswith("ns") else ("ns=0", text)
    kind, name = space.split("=", 1)
    index = int(name) if kind == "ns" else [*namespaces, name].index(name)
    if rest.startswith("s="):  # the library's parser would cut the name at a semicolon
        return ua.NodeId(ua.String(rest[2:]), ua.Int16(index))
    return ua.NodeId.from_string(f"ns={index};{rest}")
