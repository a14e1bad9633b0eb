"""rotorwatch loads metocean"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rotorwatch.models.errors import InputError
from rotorwatch.models.phrases import duration_phrase
from rotorwatch.services.cli import options as opt
from rotorwatch.services.cli.modelling import check_range
from rotorwatch.services.cli.monitoring import mapped
from rotorwatch.services.cli.output import figure, print_json, print_table, say, warn

_FEWEST_HOURS = 168
_ONE_SEASON = 0.25
_TO_THE_HUB = 0.04  # the error of carrying a wind from a buoy or a mast to a turbine


def metocean(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="NDBC files, CSV or Parquet.")],
    out: Annotated[Path | None, Option(help="Write the model to this TOML file.")] = None,
    hub_height: Annotated[float, Option(help="In metres.")] = 90.0,
    height: Annotated[
        float | None, Option(help="The anemometer's. By default 4.1 m on a buoy, or the hub's.")
    ] = None,
    shear: Annotated[float, Option(help="The profile's exponent.")] = 0.14,
    mappings: opt.Mappings = None,
    overwrite: opt.Overwrite = False,
    timezone: opt.Timezone = None,
    date_order: opt.DateOrder = None,
    as_json: opt.Json = False,
) -> None:
    """Fit a site's wind, wave height, wave period and misalignment."""
    import numpy as np

    from rotorwatch.detectors.monitor.frames import SECOND_NS
    from rotorwatch.models.fatigue.life import YEAR_S, LifeUncertainty
    from rotorwatch.models.loads.climate import mean_wind_error
    from rotorwatch.models.loads.metocean import Metocean, fit_seas, fit_weibull
    from rotorwatch.services.cli.signals import read_options
    from rotorwatch.services.config.writing import write_model
    from rotorwatch.services.readers.metocean import Heights, read_weather

    check_range("--hub-height", hub_height, 10, 400)
    check_range("--height", height, 1, 400)
    check_range("--shear", shear, 0, 0.6)
    options, heights = read_options(None, timezone, date_order), Heights(hub_height, height, shear)
    weather = read_weather(files, options, mapped(mappings or []), heights)
    if (hours := len(weather.hours_ns)) < _FEWEST_HOURS:
        raise InputError(f"Only {hours} hours have a wind speed. A climate needs a week at least.")
    seasonal = abs(np.exp(2j * np.pi / SECOND_NS / YEAR_S * weather.hours_ns).mean())
    error = mean_wind_error(3600.0 * hours, seasonal, LifeUncertainty())
    names = ", ".join(path.name for path in files)
    model = Metocean(
        source=f"{duration_phrase(3600.0 * hours)} from {names}"[:500],
        wind=fit_weibull(weather.wind_ms),
        mean_wind_uncertainty=round(float(np.hypot(error, _TO_THE_HUB)), 3),
        seas=fit_seas(weather.hourly),
    )
    for note in weather.notes:
        warn(note)
    if seasonal > _ONE_SEASON:
        warn("The records do not go round the year, so this climate is that of a season.")
    if out:
        write_model(out, model, "A site's metocean model, for site.metocean.", overwrite)
    if as_json:
        print_json(model.model_dump())
        return
    say(
        f"At {hub_height:g} m the wind is Weibull, with a mean of {model.wind.mean_wind_ms:.2f} "
        f"m/s (± {model.mean_wind_uncertainty:.0%} as a guide to the long run) and a shape of "
        f"{model.wind.weibull_shape:.2f}. It is fitted to {model.source}."
    )
    if not model.seas:
        say("Too few hours have a wave height, so there is no sea.")
        return
    say()
    print_table(
        (
            "From (m/s)",
            "Median height (m)",
            "Median period (s)",
            "Misalignment (°)",
            "Concentration",
        ),
        (
            (
                figure(sea.start_ms),
                figure(sea.height_m, ".2f"),
                figure(sea.period_s, ".1f"),
                figure(sea.misalignment.mean_deg if sea.misalignment else None, ".0f"),
                figure(sea.misalignment.concentration if sea.misalignment else None, ".2f"),
            )
            for sea in model.seas
        ),
    )
