"""The product of the blocks' Gaussian fits, on which every merge of block draws builds.

Block m's draws have mean μ_m and covariance C_m. Their product is N(μ, C), with C = (Σ C_m⁻¹)⁻¹
and μ = C Σ C_m⁻¹ μ_m. In whitened coordinates it is N(0, I).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from panelvol.models.windle_carvalho.nodes import FIRST_LOGIT, LAST_LOGIT
from panelvol.models.windle_carvalho.sampling.density import LOG_BOUND
from panelvol.numerics.arrays import Floats

# Draws are stored in single precision, so no spread below this is real. It also gives chains that
# never moved a covariance that can be inverted.
_SMALLEST_SD = 1e-6
_LOWEST, _HIGHEST = [-LOG_BOUND, -LOG_BOUND, FIRST_LOGIT], [LOG_BOUND, LOG_BOUND, LAST_LOGIT]


@dataclass(frozen=True)
class Product:
    centre: Floats  # μ
    factor: Floats  # C = factor · factorᵀ
    # The rest is in whitened coordinates, where the precisions add up to I.
    means: Floats  # (blocks, 3)
    precisions: Floats  # (blocks, 3, 3)
    # (blocks, 3, draws): each draw less its block's mean, still on the sampling scale.
    _deviations: Floats

    @classmethod
    def of(cls, block_draws: NDArray[np.floating]) -> Self:
        """From `(blocks, ..., 3)` on the sampling scale."""
        deviations = block_draws.reshape(len(block_draws), -1, 3).mT.astype(np.float64, order="C")
        means = deviations.mean(axis=2)
        deviations -= means[..., np.newaxis]
        covariances = np.einsum("bin,bjn->bij", deviations, deviations) / (deviations.shape[2] - 1)
        variances, axes = np.linalg.eigh(covariances)
        precisions = (axes / np.maximum(variances, _SMALLEST_SD**2)[:, np.newaxis]) @ axes.mT
        strengths, axes = np.linalg.eigh(precisions.sum(axis=0))
        factor = axes / np.sqrt(np.maximum(strengths, LOG_BOUND**-2))
        # Measured from the mean of the means, a huge precision does not swamp the sum in rounding.
        origin = means.mean(axis=0)
        centre = origin + factor @ (factor.T @ np.einsum("bij,bj->i", precisions, means - origin))
        whitened = np.linalg.solve(factor, (means - centre).T).T
        return cls(centre, factor, whitened, factor.T @ precisions @ factor, deviations)

    @property
    def draws(self) -> int:
        """In each block."""
        return self._deviations.shape[2]

    def deviations(self) -> Floats:
        """`(blocks, 3, draws)`: each draw less its block's mean, whitened."""
        return np.linalg.inv(self.factor) @ self._deviations

    def place(self, whitened: Floats) -> Floats:
        """`(..., 3)` back on the sampling scale, within the bounds that the kernels keep to."""
        return np.clip(self.centre + whitened @ self.factor.T, _LOWEST, _HIGHEST)
