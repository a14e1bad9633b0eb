"""From a plant's protocols to frames."""
