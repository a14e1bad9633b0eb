"""Synchronous averaging of signals over the rotor's angle."""
