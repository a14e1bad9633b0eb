"""A site's metocean model in a file, as `rotorwatch loads metocean` writes it."""

from pathlib import Path
from typing import Any

from rotorwatch.models.errors import InputError
from rotorwatch.models.loads.metocean import Metocean
from rotorwatch.services.config.documents import Document, read_document, validated
from rotorwatch.services.config.windows import local_path


def read_metocean(name: Any, folder: Path, where: str) -> Metocean:
    if not isinstance(name, str | Path):
        raise InputError(f"{where}: metocean must name a file from `rotorwatch loads metocean`.")
    return validated(Metocean, read_document(folder / local_path(name)), str(name))


def site_from(table: Document, folder: Path, where: str) -> Document:
    """What the table gives itself comes before the model."""
    given = dict(table)
    model = read_metocean(given.pop("metocean"), folder, where)
    fitted = {"mean_wind_uncertainty": model.mean_wind_uncertainty, "waves": model.waves}
    return model.wind.model_dump() | fitted | given
