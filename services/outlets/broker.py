"""Producing frames to Kafka, keyed by turbine."""

from collections.abc import Sequence

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.services.api.wire import BINARY_TYPE, encode_frame, pieces
from rotorwatch.services.cluster.producer import Message, Producer
from rotorwatch.services.cluster.topics import FRAMES, LARGEST_MESSAGE
from rotorwatch.services.config.kafka import KafkaSettings


class BrokerOutlet:
    """Kafka refuses no frame: one that a worker cannot use goes to the dead letters."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._producer = Producer(settings, (FRAMES,))

    def send(self, frames: Sequence[Frame]) -> list[str | None]:
        headers = {"content-type": BINARY_TYPE}
        self._producer.send(
            Message(FRAMES, frame.turbine.encode(), encode_frame(piece), headers)
            for frame in frames
            for piece in pieces(frame, LARGEST_MESSAGE)
        )
        return [None] * len(frames)

    def close(self) -> None:
        self._producer.close()
