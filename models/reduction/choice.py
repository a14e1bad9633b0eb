"""The smallest linear model that keeps an output within an error."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, groupby
from typing import Literal

import numpy as np
from scipy.linalg import matrix_balance, solve_continuous_lyapunov

from rotorwatch.models.arrays import Floats
from rotorwatch.models.environment.turbulence import kaimal
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.reduction.linearising import Linearised
from rotorwatch.models.reduction.state_space import StateSpace

Method = Literal["modal", "balanced"]

# From ten minutes to past the highest mode, close enough to resolve damping of 0.3%.
_FREQUENCIES_HZ = np.geomspace(1 / 600, 10, 3000)
_NEGLIGIBLE = 1e-7  # of the largest Hankel singular value: what is smaller is rounding
# A platform's shift and tilt in one plane are kept or held together, to shorten the search.
_TOGETHER = {"platform_pitch": "platform_surge", "platform_roll": "platform_sway"}


@dataclass(frozen=True)
class Reduced:
    """`error` is the root mean square of the output's error over that of its fluctuation, in
    Kaimal wind. `kept` names the degrees of freedom, where the method keeps any."""

    model: StateSpace
    error: float
    kept: list[str] | None


def smallest_model(
    full: Linearised, output: str, error: float, method: Method, hub_height_m: float
) -> Reduced:
    """From the wind to the output. The error is against the full linear model."""
    if output not in full.whole.outputs:
        raise InputError(
            f'The model has no output "{output}". {suggest(output, full.whole.outputs)}'
        )
    whole = full.without().between(["wind_speed"], [output])
    if not whole.stable:
        raise InputError(
            f"With pitch and torque held, the turbine is unstable at {full.point.wind_ms:g} m/s, "
            "so a linear model's error has no bound. Take another wind speed."
        )
    weights = kaimal(_FREQUENCIES_HZ, full.point.wind_ms, hub_height_m) * _FREQUENCIES_HZ
    gain = whole.gain(_FREQUENCIES_HZ)
    if not (variance := weights @ np.abs(gain) ** 2) > 1e-20:
        raise InputError(f"{output} does not answer to the wind while pitch and torque are held.")

    def judged(model: StateSpace, kept: list[str] | None) -> Reduced:
        missed = weights @ np.abs(model.gain(_FREQUENCIES_HZ) - gain) ** 2
        return Reduced(model, float(np.sqrt(missed / variance)), kept)

    if method == "balanced":
        sizes = ([judged(model, None)] for model in balanced_truncations(whole))
    else:
        sizes = (
            [judged(_holding(full, kept, output), kept) for kept in same_size]
            for _, same_size in groupby(_subsets(full), full.count)
        )
    for candidates in sizes:
        if good := [one for one in candidates if one.error <= error and one.model.stable]:
            return min(good, key=lambda one: one.error)
    return Reduced(whole, 0.0, None if method == "balanced" else full.freedoms)


def _holding(full: Linearised, kept: list[str], output: str) -> StateSpace:
    return full.without(set(full.freedoms) - set(kept)).between(["wind_speed"], [output])


def _subsets(full: Linearised) -> list[list[str]]:
    """Every choice of degrees of freedom in which the rotor is free to turn, smallest first."""
    names = full.freedoms

    def leader(name: str) -> str:
        return _TOGETHER[name] if _TOGETHER.get(name) in names else name

    groups = [name for name in names if leader(name) == name != "generator"]
    subsets = [
        [name for name in names if leader(name) in ("generator", *chosen)]
        for count in range(len(groups) + 1)
        for chosen in combinations(groups, count)
    ]
    return sorted(subsets, key=full.count)


def _gramian_root(a: Floats, b: Floats) -> Floats:
    """By eigenvalues, since a state that is never reached would stop Cholesky's method."""
    gramian = solve_continuous_lyapunov(a, -b @ b.T)
    values, vectors = np.linalg.eigh((gramian + gramian.T) / 2)
    root: Floats = vectors * np.sqrt(np.maximum(values, 0))
    return root


def balanced_truncations(model: StateSpace) -> Iterator[StateSpace]:
    """A stable model cut to one state, to two and so on, by the square-root method (Moore, 1981;
    Tombs and Postlethwaite, 1987)."""
    a, (scales, _) = matrix_balance(model.a, permute=False, separate=True)
    a = a.astype(np.float64)
    b, c = model.b / scales[:, None], model.c * scales
    reached, seen = _gramian_root(a, b), _gramian_root(a.T, c.T)
    left, hankel, right = np.linalg.svd(seen.T @ reached)
    for order in range(1, int(np.sum(hankel > _NEGLIGIBLE * hankel[0])) + 1):
        into = (seen @ left[:, :order] / np.sqrt(hankel[:order])).T
        out = reached @ right[:order].T / np.sqrt(hankel[:order])
        states = tuple(f"balanced_{n + 1}" for n in range(order))
        yield StateSpace(
            into @ a @ out, into @ b, c @ out, model.d, states, model.inputs, model.outputs
        )
