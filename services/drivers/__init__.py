"""Feeding the monitors and persisting what they return."""
