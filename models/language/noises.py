"""The kinds of noise that an observation may have. `fitting/likelihood/kernels/noise.py` has their densities and draws."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Noise:
    """
    Attributes:
        scale: The key that sets its size, if it has one.
        values: What it can give: whole numbers from 0, whole numbers out of `trials`, any number, or a positive one.
    """

    scale: Literal["dispersion", "sigma"] | None
    values: Literal["counts", "successes", "real", "positive"]


# The kernel numbers them in this order.
NOISES = {
    "poisson": Noise(None, "counts"),
    "negative-binomial": Noise("dispersion", "counts"),
    "normal": Noise("sigma", "real"),
    "lognormal": Noise("sigma", "positive"),
    "binomial": Noise(None, "successes"),
    "beta-binomial": Noise("dispersion", "successes"),
}
