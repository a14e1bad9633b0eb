"""SCADA in a wrong unit, or with codes for "no value", is never read as idling."""

import numpy as np
import pytest

from feeds import but, farm_with, rows, scada, send, status_of, strike, warning_on
from support import START_NS, assert_alike, frames_of

SOUND = scada(60)
RPM = np.where(SOUND["power"] > 0, np.clip(SOUND["wind_speed"] * 1.1, 6.9, 12.1), 0.5)
FIFTY_DAYS = np.arange(60 * 144) >= 10 * 144


def damages(status):
    return {name: spot["damage"] for name, spot in status["hot_spots"].items()}


def assert_as_sound(new_fleet, status):
    sound = status_of(new_fleet(), rows(SOUND))
    assert damages(status) == pytest.approx(damages(sound), rel=0.02)
    assert not sound["warnings"]


@pytest.mark.parametrize("factor", [1e-3, 1 / 5000, 100 / 5000, -1], ids=["MW", "pu", "%", "sign"])
def test_power_that_does_not_fit_the_wind_is_doubted_and_named(new_fleet, factor):
    status = status_of(new_fleet(), rows(SOUND | {"power": SOUND["power"] * factor}))
    assert_as_sound(new_fleet, status)
    assert "Check its unit" in warning_on(status, "power does not fit the wind")


@pytest.mark.parametrize("code", [-9999, -999, -7999, -32768, -2147483648])
@pytest.mark.parametrize(("label", "per_kw"), [("power", 1), ("power [MW]", 1e-3)])
def test_a_code_in_the_power_counts_as_missing_and_is_named(new_fleet, code, label, per_kw):
    wind = {"wind_speed": SOUND["wind_speed"]}
    coded, absent = (
        status_of(
            new_fleet(), rows(wind | {label: np.where(FIFTY_DAYS, gap, SOUND["power"] * per_kw)})
        )
        for gap in (code, np.nan)
    )
    assert_alike(but(coded, "warnings"), but(absent, "warnings"))
    assert "7,200" in warning_on(coded, "codes")
    assert_as_sound(new_fleet, coded)


@pytest.mark.parametrize("reverse", [False, True])
def test_the_true_values_replace_codes_in_either_order(new_fleet, reverse):
    coded = SOUND | {"power": np.where(FIFTY_DAYS, -9999, SOUND["power"])}
    frames = (rows(coded) + rows(SOUND))[:: -1 if reverse else 1]
    assert_alike(status_of(new_fleet(), frames, batch=1), status_of(new_fleet(), rows(SOUND)))


@pytest.mark.parametrize("rpm", [RPM * np.pi / 30, 0 * RPM], ids=["rad/s", "dead"])
def test_a_rotor_speed_at_rest_under_power_is_doubted(new_fleet, rpm):
    status = status_of(new_fleet(), rows(SOUND | {"rotor_speed": rpm}))
    assert_as_sound(new_fleet, status)
    warning_on(status, "rotor_speed shows a rotor at rest")


PITCH = np.where(SOUND["power"] > 0, np.clip(1.7 * SOUND["wind_speed"] - 19, -0.5, 25), 88)


@pytest.mark.parametrize(
    "channels",
    [
        {"power": SOUND["power"] / 1000, "rotor_speed": RPM * np.pi / 30},
        {"pitch": PITCH, "rotor_speed": RPM * np.pi / 30},
        {"pitch": PITCH % 360, "power": SOUND["power"]},
    ],
    ids=["MW and rad/s", "rad/s beside a working pitch", "a pitch of 359.5"],
)
def test_channels_in_other_conventions_do_not_confirm_a_stop(new_fleet, channels):
    status = status_of(new_fleet(), rows({"wind_speed": SOUND["wind_speed"]} | channels))
    sound = damages(status_of(new_fleet(), rows(SOUND)))
    assert damages(status) == pytest.approx(sound, rel=0.15)


@pytest.mark.parametrize(
    "channels",
    [
        {"rotor_speed": RPM[:432] * np.pi / 30},
        {
            name: np.where(FIFTY_DAYS, -1, v)
            for name, v in (("power", SOUND["power"]), ("rotor_speed", RPM))
        },
    ],
    ids=["three days in rad/s alone", "-1 for no value"],
)
def test_a_stop_that_cannot_be_disproved_is_named(new_fleet, channels):
    wind = SOUND["wind_speed"][: len(channels["rotor_speed"])]
    warning_on(status_of(new_fleet(), rows({"wind_speed": wind} | channels)), "turbine stood")


def test_a_real_stop_is_idling_though_the_meter_shows_a_little_power(new_fleet):
    def stopped(power_kw):
        channels = {
            "wind_speed": SOUND["wind_speed"],
            "power": np.where(FIFTY_DAYS, power_kw, SOUND["power"]),
            "rotor_speed": np.where(FIFTY_DAYS, 0.3, RPM),
        }
        return status_of(new_fleet(), rows(channels))

    assert_alike(but(stopped(0.4), "channels"), but(stopped(-12), "channels"))


def test_weeks_of_no_power_in_good_wind_are_named_and_can_be_struck_out(new_fleet):
    fleet = new_fleet()
    status = status_of(fleet, rows(SOUND | {"power": np.where(FIFTY_DAYS, 0, SOUND["power"])}))
    assert "2026-03-11" in warning_on(status, "says that the turbine stood")
    strike(fleet, START_NS + 1440 * 600 * 10**9, 50 * 1440, "power")
    absent = SOUND | {"power": np.where(FIFTY_DAYS, np.nan, SOUND["power"])}
    assert_alike(but(status_of(fleet), "edits"), but(status_of(new_fleet(), rows(absent)), "edits"))


@pytest.mark.parametrize("seed", range(3))
def test_what_is_doubted_does_not_depend_on_how_rows_are_cut_or_ordered(new_fleet, seed):
    rng = np.random.default_rng(seed)
    factors = np.repeat(rng.choice([1, 1, 1e-3], 60), 144)
    channels = SOUND | {"power": SOUND["power"] * factors}
    frames = rows(channels, cuts=rng.integers(0, 8640, 12))
    whole = status_of(new_fleet(), rows(channels))
    assert_alike(status_of(new_fleet(), frames, batch=1), whole)
    rng.shuffle(frames)
    assert_alike(status_of(new_fleet(), frames, batch=1), whole)


def every_second(**factors):
    """Five hours of a turbine at work in about 10 m/s."""
    wind = 10 + np.random.default_rng(0).standard_normal(18_000)
    channels = {"wind_speed": wind}
    sound = {"power": 3.4 * wind**3, "rotor_speed": 1.1 * wind, "pitch": wind / 10}
    return frames_of(channels | {n: sound[n] * factor for n, factor in factors.items()}, 1.0)


def test_fast_power_in_mw_is_not_read_as_idling_either(new_fleet):
    status = status_of(new_fleet(), every_second(power=1e-3))
    assert_alike(status["hot_spots"], status_of(new_fleet(), every_second())["hot_spots"])
    warning_on(status, "power does not fit the wind")


@pytest.mark.parametrize(("channel", "factor"), [("power", 0), ("rotor_speed", 0.1), ("pitch", 90)])
def test_a_channel_that_is_struck_out_no_longer_says_that_the_turbine_idled(
    new_fleet, channel, factor
):
    fleet = new_fleet()
    send(fleet, every_second(**{channel: factor}))
    strike(fleet, START_NS, 300, channel)
    never = status_of(new_fleet(), every_second())
    assert_alike(but(status_of(fleet), "edits"), but(never, "edits"))


def test_a_fast_code_behind_a_gain_is_still_left_out(new_fleet):
    load = 4 + 0.2 * np.random.default_rng(0).standard_normal(600)
    coded = np.where(np.arange(600) == 300, -9999, load)
    farm = farm_with(channels={"wind_speed": {"gain": 2.5, "offset": 0.3}})
    wind = status_of(new_fleet(farm), frames_of({"wind_speed": coded}, 1.0))["channels"]
    assert wind["wind_speed"]["minimum"] == pytest.approx(2.5 * load.min() + 0.3)


def test_a_real_farms_scada_raises_no_doubt(cli, data):
    file = data / "scada" / "la-haute-borne-data-2014-2015.csv"
    turbines = cli("replay", file, "--json").json["turbines"]
    assert len(turbines) == 4
    assert not [w for turbine in turbines for w in turbine["warnings"] if "idling" in w]
