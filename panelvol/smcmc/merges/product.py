"""The product of the blocks' Gaussian fits, on which every merge of block draws builds.

Block m's draws have mean μ_m and covariance C_m. Their product is N(μ, C), with C = (Σ C_m⁻¹)⁻¹
and μ = C Σ C_m⁻¹ μ_m. In whitened coordinates it is N(0, I).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.parameters import Space


@dataclass(frozen=True)
class Product:
    centre: Floats  # μ
    factor: Floats  # C = factor · factorᵀ
    # The rest is in whitened coordinates, where the precisions add up to I.
    means: Floats  # (blocks, parameters)
    precisions: Floats  # (blocks, parameters, parameters)
    # (blocks, parameters, draws): each draw less its block's mean, still on the sampling scale.
    _deviations: Floats
    chains: int  # in each block
    _space: Space

    @classmethod
    def of(cls, block_draws: NDArray[np.floating], space: Space) -> Self:
        """From `(blocks, chains, draws, parameters)` on the sampling scale."""
        blocks, chains, _, size = block_draws.shape
        narrowest, widest = space.resolution
        deviations = block_draws.reshape(blocks, -1, size).mT.astype(np.float64, order="C")
        means = deviations.mean(axis=2)
        deviations -= means[..., np.newaxis]
        covariances = np.einsum("bin,bjn->bij", deviations, deviations) / (deviations.shape[2] - 1)
        variances, axes = np.linalg.eigh(covariances)
        # The floor gives chains that never moved a covariance that can be inverted.
        precisions = (axes / np.maximum(variances, narrowest**2)[:, np.newaxis]) @ axes.mT
        strengths, axes = np.linalg.eigh(precisions.sum(axis=0))
        factor = axes / np.sqrt(np.maximum(strengths, widest**-2))
        # Measured from the mean of the means, a huge precision does not swamp the sum in rounding.
        origin = means.mean(axis=0)
        centre = origin + factor @ (factor.T @ np.einsum("bij,bj->i", precisions, means - origin))
        whitened = np.linalg.solve(factor, (means - centre).T).T
        return cls(
            centre, factor, whitened, factor.T @ precisions @ factor, deviations, chains, space
        )

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.centre)

    @property
    def draws(self) -> int:
        """In each block."""
        return self._deviations.shape[2]

    def deviations(self) -> Floats:
        """`(blocks, parameters, draws)`: each draw less its block's mean, whitened."""
        return np.linalg.inv(self.factor) @ self._deviations

    def place(self, whitened: Floats) -> Floats:
        """`(..., parameters)` back on the sampling scale, within its bounds."""
        return np.clip(
            self.centre + whitened @ self.factor.T, self._space.lowest, self._space.highest
        )
