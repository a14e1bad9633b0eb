"""Subscribing to an OPC UA server. Nothing is ever written to it."""

import asyncio
import logging
import re
from pathlib import Path

from rotorwatch.models.errors import InputError
from rotorwatch.services.config.secrets import find_secret, read_secret
from rotorwatch.services.gateway.settings import TURBINE, OpcUaSettings
from rotorwatch.services.gateway.source import Inlet, require
from rotorwatch.services.gateway.tags import Patchboard

KEY_PASSWORD = "ROTORWATCH_OPCUA_KEY_PASSWORD"
_NODE = re.compile(r"(ns=\d{1,5};|nsu=[^;]+;)?(i=\d{1,10}|[sb]=.+|g=[0-9A-Fa-f-]{36})")
_TIMEOUT_S, _SESSION_MS = 4.0, 60_000


class OpcUaSource:
    def __init__(self, settings: OpcUaSettings, home: Path, board: Patchboard) -> None:
        require("asyncua", "opcua")
        from rotorwatch.services.gateway.items import Item

        self._settings, self._items = settings, list[Item]()
        self.name = f"opcua {settings.url}"
        for label, tag in settings.tags.items():
            if (timing := tag.under(settings)).rate_hz is None:
                raise InputError(f"tags.{label} has no rate. Give rate_hz for it or its source.")
            for turbine in settings.turbine_ids:
                node = tag.node.replace(TURBINE, turbine)
                if not _NODE.fullmatch(node):
                    raise InputError(
                        f'tags.{label}: "{node}" is not a node id such as ns=2;s=T01.Power, '
                        "ns=2;i=1001 or nsu=urn:plant;s=Power."
                    )
                role = board.connect(turbine, label, node).role
                # A load that has stopped changing is a dead sensor, not a calm turbine.
                steady = not (role.vibrates or role.quantity == "strain" or role.name == "azimuth")
                held = steady if timing.on_change is None else timing.on_change
                own = timing.model_copy(update={"on_change": held})
                self._items.append(
                    Item(key=(turbine, label), node=node, timing=own, oscillates=not steady)
                )
        self._password = read_secret(settings.password_env) if settings.username else None
        self._credentials = _credentials(settings, home) if settings.security else None
        if settings.username and not settings.security:
            board.notes.append(f"{self.name}: without security, others may learn the password.")

    def run(self, inlet: Inlet) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it repeats what we say
        asyncio.run(self._session(inlet))

    async def _session(self, inlet: Inlet) -> None:
        from asyncua.client.client import Client
        from asyncua.crypto import security_policies

        from rotorwatch.services.gateway.subscription import Subscriptions

        settings = self._settings
        # A long watchdog interval, since it is also how long the library's own probe may take.
        client = Client(settings.url, _TIMEOUT_S, watchdog_intervall=_TIMEOUT_S)
        client.name = client.description = "Rotorwatch gateway"
        client.application_uri, client.session_timeout = "urn:rotorwatch:gateway", _SESSION_MS
        if settings.username:
            client.set_user(settings.username)
            client.set_password(self._password or "")
        if self._credentials:
            certificate, key, server, uri = self._credentials
            client.application_uri = uri or client.application_uri
            policy = getattr(security_policies, f"SecurityPolicy{settings.security}")
            # A server that cannot decrypt our greeting just stays silent, so ask it first.
            endpoints = await client.connect_and_get_server_endpoints()
            offered = [one for one in endpoints if one.SecurityPolicyUri == policy.URI]
            if not offered:
                raise InputError(f"The server does not offer {settings.security}.")
            if not any((one.ServerCertificate or b"").startswith(server) for one in offered):
                raise InputError("The server's certificate is not that of server_certificate_file.")
            await client.set_security(policy, certificate, key, server_certificate=server)
        async with client:
            await Subscriptions(client, self._items, settings.lag_s, inlet).follow()


def _credentials(settings: OpcUaSettings, home: Path) -> tuple[bytes, bytes, bytes, str | None]:
    """Our certificate, our key and the server's certificate as DER, and our application's URI."""
    from cryptography import x509
    from cryptography.hazmat.primitives import serialization as forms

    def load(key: str) -> bytes:
        path = home / getattr(settings, key)
        try:
            data = path.read_bytes()
            pem = b"-----BEGIN" in data
            if key != "key_file":
                read = x509.load_pem_x509_certificate if pem else x509.load_der_x509_certificate
                return read(data).public_bytes(forms.Encoding.DER)
            password = (find_secret(KEY_PASSWORD) or "").encode() or None
            private = (forms.load_pem_private_key if pem else forms.load_der_private_key)(
                data, password
            )
            return private.private_bytes(
                forms.Encoding.DER, forms.PrivateFormat.PKCS8, forms.NoEncryption()
            )
        except (OSError, ValueError, TypeError) as error:
            locked = f", or needs another {KEY_PASSWORD}" if key == "key_file" else ""
            cause = getattr(error, "strerror", None) or f"It is not PEM or DER{locked}"
            raise InputError(f"{key}: {path}: {cause}.") from None

    certificate = load("certificate_file")
    uris = [
        uri
        for extension in x509.load_der_x509_certificate(certificate).extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
    ]
    return certificate, load("key_file"), load("server_certificate_file"), next(iter(uris), None)
