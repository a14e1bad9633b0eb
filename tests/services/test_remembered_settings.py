"""What the store knows of a turbine is not lost because farm.toml stops saying it."""

import pytest

from feeds import ROW_HZ, scada, warning_on
from support import assert_alike, write_csv

OWN = """
type = "nrel-5mw-land"
commissioned = 2010-06-01
prior_damage.tower_base = 0.6
target_life_years = 28
site.mean_wind_ms = 7.2
uncertainty.calibration = 0.01
hot_spots.tower_base.stress_concentration = 1.4
channels.wind_speed = { gain = 1.05 }
"""
DEFAULTS = '[defaults]\ntype = "nrel-5mw-spar"\nyears_in_service = 1\nsite.mean_wind_ms = 10\n'


@pytest.fixture
def replay(cli, tmp_path):
    write_csv(tmp_path / "scada.csv", scada(3), ROW_HZ)

    def run(settings, store="s"):
        (tmp_path / "farm.toml").write_text(settings)
        options = "--config", "farm.toml", "--store", store, "--turbine", "T01", "--json"
        return cli("replay", "scada.csv", *options)

    return run


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (DEFAULTS + "[turbines.T02]", "no longer lists this turbine"),
        (DEFAULTS, "no longer lists this turbine"),
        ('[defaults]\ntype = "nrel-5mw-land"\n[turbines.WTG01]', "no longer lists this turbine"),
        ('[turbines.T01]\ntype = "nrel-5mw-land"', "commissioned, target_life_years, prior_damage"),
        ("[turbines.T01]", "no longer gives type, commissioned"),
        (DEFAULTS + '[turbines.T01]\ntype = "nrel-5mw-land"', "no longer gives commissioned"),
        (
            "[turbines.T01]" + OWN.replace("stress_concentration = 1.4", "points = 12"),
            "no longer gives hot_spots.tower_base.stress_concentration,",
        ),
    ],
    ids=[
        "dropped",
        "no turbines",
        "renamed",
        "lines deleted",
        "even the type",
        "a default instead",
        "a key",
    ],
)
def test_settings_that_are_left_out_stay_in_force_and_are_named(replay, later, words):
    before = replay("[turbines.T01]" + OWN).turbine
    assert before["hot_spots"]["tower_base"]["life_used"] > 0.6
    for _ in range(2):
        after = replay(later).turbine
        assert_alike(after["hot_spots"], before["hot_spots"])
        warning_on(after, words)
    assert_alike(replay("[turbines.T01]" + OWN).turbine, before)


def test_forget_gives_up_stored_settings(replay):
    replay("[turbines.T01]" + OWN.replace("channels", "# channels"))
    plain = '[turbines.T01]\ntype = "nrel-5mw-land"\n'
    keys = '"commissioned", "prior_damage", "target_life_years", "site.mean_wind_ms", "uncertainty"'
    found = replay(f'{plain}forget = [{keys}, "hot_spots.tower_base"]').turbine
    assert_alike(found, replay(plain, store="fresh").turbine)
    assert 'Closest: "commissioned"' in replay(plain + 'forget = ["comissioned"]').refusal


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("commissioned = 2010-06-01", "years_in_service = 3"),
        ("tower_base = 0.6", "tower_base = 0"),
        ("mean_wind_ms = 7.2", "mean_wind_ms = 8.5"),
        ("calibration = 0.01", "calibration = 0.02"),
    ],
)
def test_a_setting_that_is_stated_anew_replaces_the_stored_one(replay, old, new):
    replay("[turbines.T01]" + OWN)
    changed = "[turbines.T01]" + OWN.replace(old, new)
    assert_alike(replay(changed).turbine, replay(changed, store="fresh").turbine)


def test_a_kept_figure_of_a_hot_spot_amends_the_new_types(replay):
    spar = "[turbines.T01]" + OWN.replace("land", "spar")
    replay("[turbines.T01]" + OWN)
    found = replay(spar.replace("hot_spots", "# hot_spots")).turbine
    assert_alike(found["hot_spots"], replay(spar, store="fresh").turbine["hot_spots"])


def test_a_calibration_is_kept_for_its_own_column_alone(replay, new_fleet):
    def gain_after(channel):
        replay(f"[turbines.T01]\nchannels.pitch = {channel}")
        return new_fleet(store="s").settings("T01").channels["pitch"].gain

    assert gain_after('{ column = "Angle", gain = 2 }') == 2
    assert gain_after('"Angle"') == 2
    assert gain_after('"Blade A"') == 1


def test_new_defaults_reach_a_turbine_that_never_had_a_table_of_its_own(replay):
    replay(DEFAULTS)
    changed = DEFAULTS.replace("= 1\n", "= 9\n").replace("spar", "land")
    assert_alike(replay(changed).turbine, replay(changed, store="fresh").turbine)


def test_a_type_that_the_stored_settings_do_not_fit_is_refused_with_the_remedy(replay):
    replay("[turbines.T01]" + OWN)
    refusal = replay('[turbines.T01]\ntype = "generic"\nforget = ["hot_spots"]').refusal
    assert "prior_damage.tower_base" in refusal
    assert "forget" in refusal
