"""Calls to an OPC UA server, each no larger than the server allows. It needs the opcua extra."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

# Operations in one call, at most. Few enough for a slow server to answer in time.
_MOST_PER_CALL = 200
_TOO_LARGE = {
    StatusCodes.BadTooManyOperations,
    StatusCodes.BadRequestTooLarge,
    StatusCodes.BadResponseTooLarge,
    StatusCodes.BadEncodingLimitsExceeded,
    StatusCodes.BadTooManyMonitoredItems,
}

Asked = TypeVar("Asked")
Answer = TypeVar("Answer")


@dataclass
class _Limit:
    """The node in which a server states a limit, and the size of our calls."""

    node: int
    per_call: int = _MOST_PER_CALL


class Operations:
    """Not every server states its limits, or keeps to those that it states. So a call that is
    refused for its size is also made again in halves."""

    def __init__(self, client: Client) -> None:
        self._services = client.uaclient
        self._reads = _Limit(ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
        self._items = _Limit(
            ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall
        )

    async def read_limits(self) -> None:
        for limit in (self._reads, self._items):
            (stated,) = await self.read([ua.NodeId(ua.Int32(limit.node))])
            most = stated.Value.Value if stated.Value else None
            if isinstance(most, int) and most > 0:  # 0 means no limit
                limit.per_call = min(most, limit.per_call)

    async def read(self, nodes: list[ua.NodeId]) -> list[ua.DataValue]:
        async def call(some: list[ua.NodeId]) -> list[ua.DataValue]:
            return await self._services.read_attributes(some, AttributeIds.Value)

        return await _in_calls(call, nodes, self._reads, lambda code: ua.DataValue(None, code))

    async def create_items(
        self, subscription: int, requests: list[ua.MonitoredItemCreateRequest]
    ) -> list[ua.MonitoredItemCreateResult]:
        async def call(
            some: list[ua.MonitoredItemCreateRequest],
        ) -> list[ua.MonitoredItemCreateResult]:
            asked = ua.CreateMonitoredItemsParameters(
                subscription, ua.TimestampsToReturn.Both, some
            )
            return await self._services.create_monitored_items(asked)

        return await _in_calls(call, requests, self._items, ua.MonitoredItemCreateResult)

    async def delete_items(self, subscription: int, item_ids: list[int]) -> None:
        async def call(some: list[int]) -> list[ua.StatusCode]:
            asked = ua.DeleteMonitoredItemsParameters(subscription, some)
            return await self._services.delete_monitored_items(asked)

        await _in_calls(call, item_ids, self._items, lambda code: code)


async def _in_calls(
    call: Callable[[list[Asked]], Awaitable[list[Answer]]],
    operations: list[Asked],
    limit: _Limit,
    refusal: Callable[[ua.StatusCode], Answer],
) -> list[Answer]:
    """An answer for each operation. One that is too large even alone gets a `refusal`."""
    answers: list[Answer] = []
    for first in range(0, len(operations), _MOST_PER_CALL):
        waiting = operations[first : first + _MOST_PER_CALL]
        while some := waiting[: limit.per_call]:
            try:
                answers += await call(some)
            except UaStatusCodeError as error:
                if error.code not in _TOO_LARGE:
                    raise
                if len(some) > 1:
                    limit.per_call = len(some) // 2
                    continue
                answers.append(refusal(ua.StatusCode(error.code)))
            waiting = waiting[len(some) :]
    return answers
