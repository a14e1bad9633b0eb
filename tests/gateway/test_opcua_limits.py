"""OPC UA servers that limit calls, or grant less than they are asked for."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import Server, ua
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.monitored_item_service import MonitoredItemService
from asyncua.server.subscription_service import SubscriptionService

from broker import free_port
from rotorwatch.detectors.monitor.frames import GOOD

TURBINES = [f"T{number:03}" for number in range(101)]
START = datetime(2026, 3, 1, tzinfo=UTC)
LIMITS = "Server_ServerCapabilities_OperationLimits_"


class Plant:
    """One server for all tests. Each patches in the limits that it is about."""

    def __init__(self):
        self.server = Server()
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"

    async def start(self):
        await self.server.init()
        self.server.set_endpoint(self.url)
        self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        await self.server.register_namespace("urn:plant")
        for name in ("My", *TURBINES):
            await self.server.nodes.objects.add_variable(ua.NodeId(name, 2), name, 2.5)
        await self.server.start()

    async def state(self, limit, most):
        node = ua.NodeId(getattr(ua.ObjectIds, LIMITS + limit))
        data = ua.DataValue(ua.Variant(most, ua.VariantType.UInt32))
        await self.server.write_attribute_value(node, data)

    async def write(self, number, status=0):
        """Sample `number` of a load at 50 Hz."""
        stamp = START + timedelta(seconds=number / 50)
        data = ua.DataValue(ua.Variant(float(number)), ua.StatusCode(status), stamp)
        await self.server.write_attribute_value(ua.NodeId("My", 2), data)

    async def play(self, numbers, step_s=0.0):
        for number in numbers:
            await self.write(number)
            await asyncio.sleep(step_s)

    def source(self, tags):
        return f'[[gateway.opcua]]\nurl = "{self.url}"\n{tags}'

    @property
    def load(self):
        return self.source('turbine = "T01"\nrate_hz = 50\ntags.tower_base_fa = "ns=2;s=My"\n')

    @property
    def fleet(self):
        return self.source(f'turbines = {TURBINES}\nrate_hz = 1\ntags.pitch = "ns=2;s={{turbine}}"')


@pytest.fixture(scope="module")
def running_plant(run):
    plant = Plant()
    run(plant.start())
    yield plant
    run(plant.server.stop())


@pytest.fixture
def plant(running_plant, run):
    run(running_plant.write(-1000))
    for limit in ("MaxNodesPerRead", "MaxMonitoredItemsPerCall"):
        run(running_plant.state(limit, 0))
    return running_plant


@pytest.fixture
def revise(monkeypatch):
    """Has the server grant so long a queue, and so short a sampling and publishing interval."""
    make_item = MonitoredItemService._make_monitored_item_common
    subscribe = SubscriptionService.create_subscription
    intervals_ms = []

    def patch(queue=10_000, sampling_ms=0, publishing_ms=0):
        def limited_item(service, request):
            wanted = request.RequestedParameters
            wanted.QueueSize = min(wanted.QueueSize, queue)
            result, item = make_item(service, request)
            result.RevisedSamplingInterval = max(wanted.SamplingInterval, sampling_ms)
            return result, item

        async def limited_subscription(service, asked, *rest, **options):
            asked.RequestedPublishingInterval = max(
                asked.RequestedPublishingInterval, publishing_ms
            )
            intervals_ms.append(asked.RequestedPublishingInterval)
            return await subscribe(service, asked, *rest, **options)

        monkeypatch.setattr(MonitoredItemService, "_make_monitored_item_common", limited_item)
        monkeypatch.setattr(SubscriptionService, "create_subscription", limited_subscription)
        return intervals_ms

    return patch


def limit_calls(monkeypatch, method, field, most):
    """Returns the sizes of the calls that the server refuses."""
    serve = getattr(InternalSession, method)
    refused = []

    async def limited(session, asked):
        if len(getattr(asked, field)) > most:
            refused.append(len(getattr(asked, field)))
            raise ua.uaerrors.BadTooManyOperations
        return await serve(session, asked)

    monkeypatch.setattr(InternalSession, method, limited)
    return refused


def good_values(sink):
    return [value for _, value, flag in sink.samples("tower_base_fa") if flag == GOOD]


def turbines_read(sink):
    return len({frame.turbine for frame in list(sink.frames)})


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("limit", "method", "field", "most"),
    [
        ("MaxNodesPerRead", "read", "NodesToRead", 100),
        ("MaxMonitoredItemsPerCall", "create_monitored_items", "ItemsToCreate", 7),
    ],
)
def test_calls_keep_within_a_limit_whether_or_not_it_is_stated(
    plant, run, gateway, sink, wait, monkeypatch, limit, method, field, most, stated
):
    run(plant.state(limit, most if stated else 0))
    refused = limit_calls(monkeypatch, method, field, most)
    end = gateway(plant.fleet)
    wait("Connected")
    wait(lambda: turbines_read(sink) == 101)
    end()
    assert bool(refused) != stated


@pytest.mark.parametrize("scope", ["subscription", "session"])
def test_items_beyond_a_subscriptions_limit_get_another_or_are_named(
    plant, gateway, sink, wait, monkeypatch, caplog, scope
):
    create = MonitoredItemService._create_data_change_monitored_item
    made = []

    async def limited(service, request):
        if (made.count(service) if scope == "subscription" else len(made)) >= 40:
            return ua.MonitoredItemCreateResult(
                ua.StatusCode(ua.StatusCodes.BadTooManyMonitoredItems)
            )
        made.append(service)
        return await create(service, request)

    monkeypatch.setattr(MonitoredItemService, "_create_data_change_monitored_item", limited)
    end = gateway(plant.fleet)
    wait(lambda: turbines_read(sink) == (101 if scope == "subscription" else 40))
    end()
    assert caplog.text.count("Raise the server's limit") == (0 if scope == "subscription" else 61)


def test_a_queue_of_one_is_named_and_the_thinned_load_is_not_good(
    plant, run, revise, gateway, sink, wait, caplog
):
    revise(queue=1, publishing_ms=100)
    end = gateway(plant.load)
    wait("Connected")
    assert "revised the queue size to 1" in caplog.text
    number = 0
    while len(sink.samples("tower_base_fa")) < 25:
        run(plant.play(range(number, number + 5)))
        run(asyncio.sleep(0.1))
        number += 5
    end()
    assert len(good_values(sink)) <= 5  # before the skips show
    assert "values were LOST. The server revised the queue size to 1" in caplog.text
    assert "on_change" not in caplog.text


def test_a_short_queue_is_emptied_more_often_where_the_server_allows(
    plant, run, revise, gateway, sink, wait, caplog
):
    intervals_ms = revise(queue=5)
    end = gateway(plant.load)
    wait("Connected")
    assert min(intervals_ms) <= 5 * 20 / 2
    run(plant.play(range(4)))
    wait(lambda: good_values(sink) == [0, 1, 2, 3])
    end()
    assert "revised" not in caplog.text


@pytest.mark.parametrize("setting", ["", "on_change = true"])
def test_slower_sampling_is_named_and_the_thinned_load_is_not_good(
    plant, run, revise, gateway, sink, wait, caplog, setting
):
    revise(sampling_ms=100)
    end = gateway(plant.load + setting)
    wait("Connected")
    run(plant.play(range(0, 200, 5)))
    wait(lambda: 195 in sink.values("tower_base_fa"))
    end()
    assert max(good_values(sink)) <= 5  # before the skips show
    assert "values were LOST. The server revised the sampling interval to 100 ms" in caplog.text
    assert "on_change" not in caplog.text


def test_skipped_values_are_counted_by_cause_and_the_load_is_good_again_after_them(
    plant, run, revise, gateway, sink, wait, metrics, caplog
):
    revise(sampling_ms=100)
    end = gateway(plant.load, metrics_at=metrics.at)
    wait("Connected")
    run(plant.play(range(0, 55, 5)))
    wait(lambda: metrics("source_degraded", cause="server_sampling") == 1)
    run(plant.play(range(51, 200)))
    run(plant.write(230, status=0x480))  # the overflow bits
    wait(lambda: 230 in sink.values("tower_base_fa"))
    assert metrics("lost_values_total", cause="server_sampling") == 40
    assert metrics("lost_values_total", cause="server_queue") == 30
    wait(lambda: metrics("source_degraded") == 0)
    end()
    assert good_values(sink) == [0, 5, *range(100, 200), 230]
    assert "overflowed" in caplog.text


def test_a_server_that_states_a_long_interval_and_skips_nothing_loses_nothing(
    plant, run, gateway, sink, wait, metrics
):
    """As asyncua's own does. A pause of its source is then not blamed on it."""
    end = gateway(plant.load, metrics_at=metrics.at)
    wait("Connected")
    numbers = [*range(30), *range(42, 50), *range(62, 70)]
    run(plant.play(numbers))
    wait(lambda: good_values(sink) == numbers)
    assert metrics("losses_total") == 0
    end()


@pytest.mark.parametrize(("step_h", "said"), [(-2, "stepped back"), (2, "stepped forward")])
def test_a_step_of_the_servers_clock_is_named(
    plant, gateway, sink, wait, monkeypatch, step_h, said
):
    publish = InternalSubscription._pop_publish_result

    def stepped(subscription):
        result = publish(subscription)
        result.NotificationMessage.PublishTime += timedelta(hours=step_h)
        return result

    end = gateway(plant.source('turbine = "T01"\nrate_hz = 1\ntags.pitch = "ns=2;s=T000"'))
    wait(lambda: sink.frames)
    monkeypatch.setattr(InternalSubscription, "_pop_publish_result", stepped)
    wait(f"The server's clock has {said} by 7,")
    end()
