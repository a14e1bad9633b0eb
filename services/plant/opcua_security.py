"""What an OPC UA channel may be used for.

A client finds a server's certificate over a channel with no security, so every server must open
one. asyncua then serves sessions on it too, whatever policies it was given.
"""

import asyncio
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.server.server import Server
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

_DISCOVERY = (
    ObjectIds.GetEndpointsRequest_Encoding_DefaultBinary,
    ObjectIds.FindServersRequest_Encoding_DefaultBinary,
    ObjectIds.CloseSecureChannelRequest_Encoding_DefaultBinary,
)


class GuardedServer(Server):
    """With a certificate, a channel that is not encrypted serves discovery and nothing else."""

    async def start(self) -> None:
        """As asyncua's own, which has no way to choose the listener."""
        await self._setup_server_nodes()
        await self.iserver.start()
        host, port = self._get_bind_socket_info()
        assert host is not None
        assert port is not None
        self.bserver = _Listener(self.iserver, host, port, self.limits)
        self.bserver.set_policies(self._policies)
        try:
            await self.bserver.start()
        except OSError:
            await self.iserver.stop()
            raise


class _Listener(BinaryServer):
    def _make_protocol(self) -> OPCUAProtocol:
        return _Connection(
            self.iserver, self._policies, self.clients, self.closing_tasks, self.limits
        )


class _Connection(OPCUAProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.processor is not None:  # or it was turned away
            self.processor = _Requests(self.iserver, transport, self.limits)
            self.processor.set_policies(self.policies)  # type: ignore[no-untyped-call]


class _Requests(UaProcessor):
    async def _process_message(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        encrypted = self._connection.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        if self.iserver.certificate and not encrypted and typeid.Identifier not in _DISCOVERY:
            raise ServiceError(StatusCodes.BadSecurityPolicyRejected)
        own_session = self.session
        try:
            return await super()._process_message(typeid, requesthdr, seqhdr, body)  # type: ignore[no-untyped-call]
        except Exception:
            # asyncua hands over a session that a client asks to resume before it checks who asks.
            self.session = own_session
            raise
