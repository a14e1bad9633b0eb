"""Who gets a session of our OPC UA server."""

import asyncio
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
def client_files(new_certificate):
    return ",".join(map(str, new_certificate("client", "urn:freeopcua:client")))


@pytest.fixture(scope="module")
def address(new_certificate, tmp_path_factory):
    with ExitStack() as stack:
        store = Store(str(tmp_path_factory.mktemp("store")))
        stack.callback(store.close)
        exposure = Exposure("127.0.0.1", False, *new_certificate("server"))
        yield stack.enter_context(offering(Board(Fleet(store, Farm())), exposure, 0))


async def secure_client(address, client_files):
    client = Client(address, timeout=60)
    await client.set_security_string(f"Basic256Sha256,SignAndEncrypt,{client_files}")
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


def test_a_client_that_encrypts_reads(address, client_files):
    async def read():
        async with await secure_client(address, client_files) as client:
            return (await client.nodes.objects.get_child("2:Turbines")).nodeid

    assert asyncio.run(read()).NamespaceIndex == 2


@pytest.mark.parametrize("encrypted", [False, True])
def test_a_channel_that_fails_to_resume_a_session_cannot_read_by_it(
    address, client_files, encrypted
):
    async def resume():
        async with await secure_client(address, client_files) as owner:
            other = await secure_client(address, client_files) if encrypted else Client(address, 60)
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
