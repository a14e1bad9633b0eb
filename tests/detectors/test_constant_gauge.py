"""Modal tracking beside a gauge that does not move."""

import numpy as np
import pytest

from support import frames_of
from synthetic import SyntheticTurbine


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_constant_gauge_has_no_mode_and_its_neighbour_keeps_its_own(new_fleet):
    source = SyntheticTurbine(np.random.default_rng(0), 5.0)
    samples = source.samples(3000)
    channels = {name: samples[name] for name in ("azimuth", "tower_base_ss")}
    fleet = new_fleet()
    fleet.ingest("T01", frames_of(channels | {"tower_base_fa": np.full(3000, 41000.0)}, 5.0))
    modes = fleet.status("T01").modes
    assert modes["tower_fa_1"].frequency_hz is None
    assert modes["tower_ss_1"].frequency_hz == pytest.approx(source.tower_hz, rel=0.02)
