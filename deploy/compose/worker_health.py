"""A worker's health check: does Kafka count this host among the members of the workers' group?

A worker that has frozen or lost the broker stops its heartbeats, and Kafka drops it.
"""

import argparse
import socket
import sys
from contextlib import closing
from pathlib import Path

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from rotorwatch.models.errors import InputError
from rotorwatch.services.cluster.topics import TIMEOUT_S, client_options
from rotorwatch.services.config.farm import load_farm
from rotorwatch.services.config.kafka import KafkaSettings


def own_address(broker: str) -> str:
    """The address from which the broker sees this host."""
    host, _, port = broker.rpartition(":")
    with socket.create_connection((host, int(port)), TIMEOUT_S) as connection:
        return str(connection.getsockname()[0])


def member_addresses(settings: KafkaSettings) -> set[str]:
    with closing(KafkaAdminClient(**client_options(settings))) as admin:
        group = admin.describe_groups([settings.prefix])[settings.prefix]
    return {member["client_host"].rpartition("/")[2] for member in group["members"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", type=Path, required=True)
    parser.add_argument("--broker", required=True, metavar="HOST:PORT")
    options = parser.parse_args()
    try:
        settings = load_farm(options.config, None).kafka_at([options.broker])
        address, members = own_address(options.broker), member_addresses(settings)
    except (InputError, KafkaError, OSError) as error:
        sys.exit(f"Kafka at {options.broker} cannot be asked: {error}")
    if address not in members:
        sys.exit(f"No worker at {address} is in the group {settings.prefix}.")


if __name__ == "__main__":
    main()
