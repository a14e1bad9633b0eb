"""What became of a frame's values."""

from dataclasses import dataclass, field


@dataclass
class Receipt:
    """How many values were new and how many had been seen, and the labels that feed no channel.

    `conflicting` values are those of the repeated that differ from the ones counted.
    """

    counted: int = 0
    repeated: int = 0
    conflicting: int = 0
    unused: dict[str, str] = field(default_factory=dict)
