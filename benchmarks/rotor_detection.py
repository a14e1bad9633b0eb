"""Which rotor faults are found within a day, how soon, under what name, and at what size.

Each trial is a healthy day and then a fault, fully simulated: see `rotor_trials`.
"""

from collections import Counter

import numpy as np

from recordings import TEST_SEEDS, TUNING_SEEDS
from rotor_trials import Trial, trial
from rotorwatch.models.farm.faults import Fault
from short_form import new_parser, sized

LENGTHS_M = 0.625, 1.25, 1.875, 2.5, 4, 6
# One fault for each way of putting it on: by the law of a disbond, simulated, and on a gauge.
SHORT_FAULTS = "disbond 0.625 m", "disbond 2.5 m", "pitch 1 deg", "flap gain 10%"


def faults_of(seed: int) -> dict[str, Fault]:
    """The blade, and the sign of a pitch offset, change with the seed."""
    blade, sign = seed % 3 + 1, (-1) ** (seed // 2)

    def gauge(kind: str, size: float, name: str) -> Fault:
        return Fault(kind=kind, size=size, channel=f"blade{blade}_{name}")

    return {f"disbond {m} m": Fault(kind="disbond", size=m, blade=blade) for m in LENGTHS_M} | {
        "mass 200 kg": Fault(kind="mass_imbalance", size=200, blade=blade),
        "ice 300 kg, all": Fault(kind="ice", size=300),
        "pitch 1 deg": Fault(kind="pitch_offset", size=sign, blade=blade),
        "stiffness 10%": Fault(kind="blade_stiffness", size=0.1, blade=blade),
        "flap zero 400 kNm": gauge("sensor_drift", 400 * sign, "flap"),
        "flap gain 10%": gauge("sensor_gain", 0.1 * sign, "flap"),
        "edge gain 5%": gauge("sensor_gain", 0.05 * sign, "edge"),
        "15.8 m zero 3 kNm": gauge("sensor_drift", 3 * sign, "torsion_15.8m"),
        "15.8 m gain -5%": gauge("sensor_gain", -0.05, "torsion_15.8m"),
        "15.8 m gain +5%": gauge("sensor_gain", 0.05, "torsion_15.8m"),
    }


def at_the_root(name: str) -> bool:
    return not name.startswith("torsion_")


def report(title: str, trials: list[tuple[Fault, Trial]]) -> None:
    names, placed, sizes, delays = Counter(), 0, [], []
    for fault, found in trials:
        names[" + ".join(sorted(alert.kind for alert in found.alerts)) or "nothing"] += 1
        if found.alerts:
            place = fault.channel or (f"blade{fault.blade}" if fault.blade else "rotor")
            placed += all(alert.subject == place for alert in found.alerts)
            delays.append(found.delay_h)
        sizes += [
            [alert.evidence[key] / fault.size for key in ("size", "size_low", "size_high")]
            for alert in found.alerts
            if alert.evidence["cause"] == fault.kind and alert.evidence["size"]
        ]
    line = f"{title:19} found {len(delays)}/{len(trials)}, in the right place {placed}"
    if delays:
        line += f", after {np.median(delays):.1f} h (longest {max(delays):.1f})"
    if sizes:
        covered = sum(min(bounds) <= 1 <= max(bounds) for _, *bounds in sizes)
        error = np.sqrt(np.mean([(size - 1) ** 2 for size, *_ in sizes]))
        line += f", size error {error:.0%}, covered {covered}/{len(sizes)}"
    print(line, dict(names), flush=True)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--tuning", action="store_true", help="use the seeds for development")
    seeds = TUNING_SEEDS if parser.parse_args().tuning else TEST_SEEDS
    seeds = sized(seeds, short=seeds[:1])
    faults = {title: [faults_of(seed)[title] for seed in seeds] for title in faults_of(0)}
    tried = sized(list(faults), short=SHORT_FAULTS)

    def table(heading: str, titles, **options) -> None:
        print(heading)
        for title in titles:
            pairs = zip(seeds, faults[title], strict=True)
            report(title, [(fault, trial(seed, fault, **options)) for seed, fault in pairs])

    others = [title for title in tried if not title.startswith(("disbond", "15.8"))]
    table("Every gauge, with the model", tried)
    table("Every gauge, with no model", ["disbond 2.5 m", *others], modelled=False)
    table("No gauges along the blades", others, keep=at_the_root)
    table(
        "The same, for four hours",
        [sized("disbond 6 m", short="disbond 2.5 m")],
        keep=at_the_root,
        windows=24,
    )


if __name__ == "__main__":
    main()
