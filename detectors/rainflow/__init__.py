"""Exact online rainflow counting. `RainflowCounter` is public; the rest is internal."""

from rotorwatch.detectors.rainflow.counter import RainflowCounter

__all__ = ["RainflowCounter"]
