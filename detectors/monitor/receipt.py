"""What became of a frame's values."""

from dataclasses import dataclass, field


@dataclass
class Receipt:
    """How many values were new and how many had been seen, and the labels that feed no channel.

    `conflicting` values are those of the repeated that differ from the ones counted. The frame is
    `confirmed` as a repeat if a channel that varies has just the values that were counted.
    """

    counted: int = 0
    repeated: int = 0
    conflicting: int = 0
    unused: dict[str, str] = field(default_factory=dict)
    confirmed: bool = False
