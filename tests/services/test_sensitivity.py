"""model sensitivity"""

import numpy as np
import pytest

QUICK = "model", "sensitivity", "--duration", "2min"


def test_a_disbond_shows_best_in_the_pitching_moment_over_it(cli):
    faults = "--fault", "disbond=0.625,blade=2", "--fault", "disbond=6,blade=2"
    found = cli(*QUICK, *faults, "--station", 15.8, "--station", 40, "--json").json
    best, second, *_ = found["channels"]
    assert best["name"] == found["densities"]["channel"] == "blade2_torsion_15.8m"
    short, long = best["rms_difference"]
    assert long > 5 * second["rms_difference"][1]
    # The gauge reads high by the stiffness lost, which Griffith et al. give as 0.9% and 13%.
    assert long / short == pytest.approx((0.13 / 0.87) / (0.009 / 0.991), rel=0.1)
    for at in found["densities"]["azimuths"]:
        assert np.trapezoid(at["faulty"], at["values"]) == pytest.approx(1, abs=0.01)


def test_the_table_puts_a_pitch_offset_on_its_blade(cli):
    lines = cli(*QUICK, "--fault", "pitch_offset=2,blade=3", "--top", 1).out.splitlines()
    assert lines[-1].startswith("blade3_")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--fault", "disbnd=2"), "disbond"),
        (("--fault", "scour=2"), "needs a type on a pile"),
        (("--fault", "sensor_dead,channel=pitch"), "a fault of the structure"),
        (("--station", 70), "--station must be from"),
        (("--wind", "nan"), "--wind must be from 3 to 25"),
        (("--duration", "3d"), "--duration"),
        (("--density", "blade1_flp"), "blade1_flap"),
        (("--type", "generic"), "generic"),
    ],
)
def test_a_mistake_is_named(cli, options, said):
    ran = cli(*QUICK, *options)
    assert ran.status == 2
    assert said in ran.err
