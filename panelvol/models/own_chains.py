"""The class for a model that cannot be filtered, and brings its own Markov chain."""

from typing import Any

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.models.base import Model
from panelvol.numerics.arrays import Floats
from panelvol.panel.settings import LARGEST_BLOCK, PanelSettings
from panelvol.smcmc.calls import fault
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.kernel import Kernel
from panelvol.smcmc.kernels.gibbs import BlockPrior as BlockPrior
from panelvol.smcmc.kernels.gibbs import Gibbs
from panelvol.smcmc.parameters import Theta


class OwnChains(Model):
    """The paper's Algorithm 1. Write `jump` and `transition`, for one block's chains.

    Each of `theta`'s fields is `(chains, 1, 1)`, and starts as a draw from the prior. The states
    are `x: (chains, days, series, *state_shape)`. The values are `y: (days, series)`, from the
    block's first day on, with NaN where one is missing. Draw only from `rng`, and keep nothing
    between calls: the same days then give the same draws.

    Attributes:
        state_shape: The shape of one series' state on one day. By default it is a number.
    """

    state_shape: tuple[int, ...] = ()

    _REQUIRED = ("jump", "transition")

    def jump(self, theta: Theta, x: Floats, y: Floats, rng: np.random.Generator) -> Any:
        """Draw the states of the days that `y` has and `x` lacks, and return only those.

        `x` has no day at all for series that have just joined.
        """
        raise NotImplementedError

    def transition(
        self, theta: Theta, x: Floats, y: Floats, prior: BlockPrior, rng: np.random.Generator
    ) -> tuple[Theta, Any]:
        """One step of θ and the states, which leaves the block's sub-posterior as it is.

        That is their density with `y`, times `prior`, the block's share of the prior. `prior.move`
        updates θ given the states, and `theta.replace` takes draws of your own.
        """
        raise NotImplementedError

    def _inference(self) -> Inference:
        if self.varying:
            raise fault(self, "varying", "needs a Filter or a LatentState; draw such effects in x")
        return _OwnInference(self, self._parameters(), ("gibbs",))


class _OwnInference(Inference):
    modules = (__name__,)
    # With no exact merge, one block is the only way to the posterior itself.
    defaults = {"block_size": LARGEST_BLOCK}

    def kernel(self, name: str) -> Kernel:
        return Gibbs(self)

    def check(self, settings: PanelSettings) -> None:
        super().check(settings)
        if settings.warmup:
            raise InvalidInputError(
                f"warmup: the chains of {self.name} see every value; leave it at 0", field="warmup"
            )
