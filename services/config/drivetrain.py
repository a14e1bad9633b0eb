"""The drivetrain that ships with the product, and a user's changes to it."""

from pathlib import Path

from rotorwatch.models.drivetrain.parameters import Drivetrain
from rotorwatch.services.config.documents import (
    overlay,
    read_document,
    shipped_documents,
    validated,
)


def load_drivetrain(changes: Path | None = None) -> Drivetrain:
    document = shipped_documents("drivetrains")["nrel-750kw"]
    if changes is None:
        return validated(Drivetrain, document, "nrel-750kw")
    own = {"name": changes.stem} | read_document(changes)
    return validated(Drivetrain, overlay(document, own), changes.name)
