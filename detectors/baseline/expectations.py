"""What is assumed of a mode before anything is learnt. Figures are shares of its frequency."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Expectation:
    # How far the operating point moves the estimate from the reference: smoothly, and from one
    # regime to the next.
    smooth: float
    local: float
    # Half of what a kelvin does to the material's modulus, and how far off that may be.
    per_k: float
    per_k_std: float
    per_tide_m_std: float
    # What the weather does to the estimate for hours on end, and no regression removes.
    lasting: float
    # No smaller shift is raised.
    least: float
    # So many windows are tested before the baseline may learn from them.
    kept: int


# Steel loses about 0.03% of its modulus a kelvin, and a laminate about 0.1%.
TOWER = Expectation(0.002, 0.0005, -1.4e-4, 0.8e-4, 5e-4, 0.0006, 0.002, 504)
BLADE = Expectation(0.01, 0.002, -5e-4, 3e-4, 0.0, 0.001, 0.006, 144)
DRIVETRAIN = Expectation(0.015, 0.008, -1e-4, 3e-4, 0.0, 0.003, 0.015, 144)
FORE_AFT = Expectation(0.03, 0.01, -1.4e-4, 0.8e-4, 5e-4, 0.005, 0.025, 144)
