"""A read-only OPC UA server, on a thread of its own."""

import asyncio
import logging
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import UTC, datetime
from threading import Event, Thread
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from rotorwatch.models.errors import InputError
from rotorwatch.services.api.server import Exposure
from rotorwatch.services.plant.readings import VARIABLES, Reading, readings_of
from rotorwatch.services.room.board import Board, Card
from rotorwatch.services.store.tokens import Tokens

try:
    from asyncua import ua
    from asyncua.crypto.permission_rules import User, UserRole
    from asyncua.ua.attribute_ids import AttributeIds
    from asyncua.ua.status_codes import StatusCodes

    from rotorwatch.services.plant.opcua_security import GuardedServer
except ImportError:
    raise InputError("--opcua-port needs its extra: install rotorwatch[opcua].") from None

NAMESPACE = "urn:rotorwatch"
RENEWED_S = 2.0

log = logging.getLogger(__name__)


class _Doorkeeper:
    """Nobody is an administrator. Where there are tokens, the password is one that may read."""

    def __init__(self, tokens: Tokens, encrypted_only: bool) -> None:
        self._tokens = tokens
        self._encrypted_only = encrypted_only

    def get_user(
        self, _: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> Any:
        # GuardedServer refuses these sooner, but leans on parts of asyncua that may change.
        if self._encrypted_only and not certificate:
            return None
        try:
            token = self._tokens.holder(password) if isinstance(password, str) else None
            admitted = (token and token.role != "feed") or not self._tokens.all()
        except SQLAlchemyError:
            return None
        return User(role=UserRole.User) if admitted else None


class _Offer:
    def __init__(self, board: Board, exposure: Exposure) -> None:
        self._board, self._exposure, self.stop = board, exposure, Event()
        self._shown: dict[str, tuple[object, dict[str, Reading]]] = {}
        self._failing: set[str] = set()

    async def run(self, port: int, started: Future[str]) -> None:
        try:
            started.set_result(await self._start(port))
        except Exception as error:
            return started.set_exception(error)
        try:
            while not self.stop.is_set():
                await self._renew()
                await asyncio.to_thread(self.stop.wait, RENEWED_S)
        finally:
            await self._server.stop()

    async def _start(self, port: int) -> str:
        exposure = self._exposure
        doorkeeper = _Doorkeeper(self._board.fleet.store.tokens, bool(exposure.certificate))
        self._server = server = GuardedServer(user_manager=doorkeeper)  # type: ignore[arg-type]
        await server.init()
        host = f"[{exposure.host}]" if ":" in exposure.host else exposure.host
        server.set_endpoint(f"opc.tcp://{host}:{port}/")
        server.set_server_name("Rotorwatch")
        await server.set_application_uri(f"{NAMESPACE}:server")
        policies = [ua.SecurityPolicyType.NoSecurity]
        if exposure.certificate:
            await server.load_certificate(exposure.certificate, "pem")
            await server.load_private_key(exposure.key or exposure.certificate, None, "pem")
            policies = [ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt]
        server.set_security_policy(policies)
        server.set_identity_tokens([ua.AnonymousIdentityToken, ua.UserNameIdentityToken])
        self._space = await server.register_namespace(NAMESPACE)
        self._folder = await server.nodes.objects.add_folder(self._space, "Turbines")
        await server.start()
        assert server.bserver
        return f"opc.tcp://{host}:{server.bserver.port}"

    async def _renew(self) -> None:
        """Whatever keeps a turbine from being renewed, its old values must not pass for good."""
        cards: list[Card] = []
        with self._carrying_on("the farm"):
            cards = await asyncio.to_thread(self._board.cards)
        renewed = set()
        for card in cards:
            with self._carrying_on(f"turbine {card.status.id}"):
                await self._show(card)
                renewed.add(card.status.id)
        for turbine in self._shown.keys() - renewed:
            stamp, readings = self._shown[turbine]
            if stamp is not None:
                doubt = "UncertainNoCommunicationLastUsableValue"
                await self._write(turbine, readings, None, doubt)
                self._shown[turbine] = None, readings

    async def _show(self, card: Card) -> None:
        turbine, readings = card.status.id, readings_of(card)
        if turbine not in self._shown:
            await self._add(turbine)
            self._shown[turbine] = None, readings
        if self._shown[turbine] != (card.revision, readings):
            await self._write(turbine, readings, card.status.end if card.data_end else None)
            self._shown[turbine] = card.revision, readings
            await asyncio.sleep(0)

    @contextmanager
    def _carrying_on(self, subject: str) -> Iterator[None]:
        """Logs a failure once, until it has passed. The API reports a store that is away."""
        try:
            yield
        except SQLAlchemyError:
            pass
        except Exception:
            if subject not in self._failing:
                self._failing.add(subject)
                log.exception("The OPC UA values of %s cannot be renewed.", subject)
        else:
            self._failing.discard(subject)

    def _id(self, turbine: str, variable: str = "") -> Any:
        """No variable's name has a dot, so no turbine's name can pass for another's variable."""
        return ua.NodeId(ua.String(f"{turbine}.{variable}"), ua.Int16(self._space))

    async def _add(self, turbine: str) -> None:
        node = await self._folder.add_object(
            self._id(turbine), ua.QualifiedName(turbine, self._space)
        )
        for name, (kind, meaning) in VARIABLES.items():
            blank = ua.Variant("" if kind == "String" else 0, ua.VariantType[kind])
            variable = await node.add_variable(
                self._id(turbine, name), ua.QualifiedName(name, self._space), blank
            )
            described = ua.DataValue(ua.Variant(ua.LocalizedText(meaning)))
            await variable.write_attribute(AttributeIds.Description, described)

    async def _write(
        self, turbine: str, readings: dict[str, Reading], taken: Any, doubt: str | None = None
    ) -> None:
        for name, reading in readings.items():
            known = reading.value is not None
            quality = doubt if doubt and known else reading.quality
            value = ua.DataValue(
                ua.Variant(reading.value, ua.VariantType[VARIABLES[name][0]])
                if known
                else ua.Variant(),
                ua.StatusCode(getattr(StatusCodes, quality)),
                SourceTimestamp=taken,
                ServerTimestamp=datetime.now(UTC),  # type: ignore[arg-type]
            )
            await self._server.write_attribute_value(self._id(turbine, name), value)


@contextmanager
def offering(board: Board, exposure: Exposure, port: int) -> Iterator[str]:
    """Gives the server's address."""
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    offer, started = _Offer(board, exposure), Future[str]()
    thread = Thread(target=lambda: asyncio.run(offer.run(port, started)), daemon=True)
    thread.start()
    try:
        try:
            address = started.result()
        except OSError as error:
            raise InputError(f"--opcua-port: cannot listen on {port}: {error.strerror}.") from None
        yield address
    finally:
        offer.stop.set()
        thread.join(10)
