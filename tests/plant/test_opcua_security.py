"""Who gets a session of our OPC UA server."""

import asyncio
import subprocess
from contextlib import ExitStack

import pytest
from asyncua import Client, ua

from rotorwatch.services.api.server import Exposure
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.fleet import Fleet
from rotorwatch.services.plant.offering import offering
from rotorwatch.services.room.board import Board
from rotorwatch.services.store.database import Store

POLICY = "http://opcfoundation.org/UA/SecurityPolicy#Basic256Sha256"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a certificate and its key in one file, for the server and for a client."""
    folder = tmp_path_factory.mktemp("opcua")
    for name, uri in (("server", "urn:rotorwatch:server"), ("client", "urn:freeopcua:client")):
        line = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}-key.pem "
        line += f"-out {name}.pem -addext subjectAltName=IP:127.0.0.1,URI:{uri}"
        subprocess.run(line.split(), check=True, capture_output=True, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def address(folder):
    with ExitStack() as stack:
        store = Store(str(folder / "store"))
        stack.callback(store.close)
        exposure = Exposure("127.0.0.1", False, folder / "server.pem", folder / "server-key.pem")
        yield stack.enter_context(offering(Board(Fleet(store, Farm())), exposure, 0))


async def secure_client(address, folder):
    client = Client(address, timeout=60)
    files = f"{folder / 'client.pem'},{folder / 'client-key.pem'}"
    await client.set_security_string(f"Basic256Sha256,SignAndEncrypt,{files}")
    return client


async def open_channel(client):
    await client.connect_socket()
    await client.send_hello()
    await client.open_secure_channel()


def test_discovery_needs_no_security_and_offers_only_encryption(address):
    async def discover():
        endpoints = await Client(address, timeout=60).connect_and_get_server_endpoints()
        return endpoints, await Client(address, timeout=60).connect_and_find_servers()

    (endpoint,), (server,) = asyncio.run(discover())
    assert endpoint.SecurityPolicyUri == POLICY
    assert endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    assert server.ApplicationUri == "urn:rotorwatch:server"


def test_a_client_that_asks_for_no_security_gets_no_session(address):
    async def ask():
        client = Client(address, timeout=60)
        await open_channel(client)
        try:
            await client.uaclient.create_session(ua.CreateSessionParameters())
        finally:
            client.disconnect_socket()

    with pytest.raises(ua.uaerrors.BadSecurityPolicyRejected):
        asyncio.run(ask())


def test_a_client_that_encrypts_reads(address, folder):
    async def read():
        async with await secure_client(address, folder) as client:
            return (await client.nodes.objects.get_child("2:Turbines")).nodeid

    assert asyncio.run(read()).NamespaceIndex == 2


@pytest.mark.parametrize("encrypted", [False, True])
def test_a_channel_that_fails_to_resume_a_session_cannot_read_by_it(address, folder, encrypted):
    async def resume():
        async with await secure_client(address, folder) as owner:
            other = await secure_client(address, folder) if encrypted else Client(address, 60)
            await open_channel(other)
            token = owner.uaclient.protocol.authentication_token
            other.uaclient.protocol.authentication_token = token
            try:
                with pytest.raises(ua.UaStatusCodeError):
                    await other.uaclient.protocol.send_request(ua.ActivateSessionRequest(), 60)
                with pytest.raises(ua.UaStatusCodeError):
                    await other.uaclient.protocol.send_request(ua.ReadRequest(), 60)
            finally:
                other.disconnect_socket()

    asyncio.run(resume())
