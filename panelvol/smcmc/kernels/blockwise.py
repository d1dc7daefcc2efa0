"""What the kernels that go over a block's whole history share. Their cost grows with t."""

from abc import ABC, abstractmethod

import numpy as np

from panelvol.numerics.arrays import Arrays, Floats
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.kernel import Batch, BlockReport, by_block, of_block
from panelvol.smcmc.sampling.chains import Run


class Blockwise(ABC):
    """A `Kernel` that keeps each block's values `y: (days, series)`, and moves one at a time."""

    CONSTANT_COST = False

    def __init__(self, inference: Inference) -> None:
        self._inference = inference

    @abstractmethod
    def move(
        self,
        held: Arrays,
        y: Floats,
        batch: Batch,
        settings: PanelSettings,
        rng: np.random.Generator,
    ) -> tuple[Arrays, Run]:
        """Jump and transition one block, given what it `held` after its last update, if any."""

    def init(self, settings: PanelSettings, blocks: int, days: int) -> Arrays:
        return {}

    def step(
        self, state: Arrays, batch: Batch, settings: PanelSettings
    ) -> tuple[Arrays, BlockReport]:
        blocks, keys = by_block(state), dict(zip(batch.scored.tolist(), batch.keys, strict=True))
        after: Arrays = {}
        runs = []
        for row, number in enumerate(batch.numbers.tolist()):
            held = blocks.get(number, {})
            new = self._inference.modelled(batch.values[row], batch.kind)
            y = np.concatenate([held.pop("y", new[:0]), new])
            if row in keys:
                known = np.flatnonzero(~np.isnan(y).all(axis=0))[-1] + 1
                rng = np.random.default_rng(keys[row])
                held, run = self.move(held, y[:, :known].copy(), batch, settings, rng)
                runs.append(run)
            after |= {of_block(name, number): array for name, array in (held | {"y": y}).items()}
        draws = runs[0].draws.shape[1] if runs else settings.draws
        shape = settings.chains, draws, len(self._inference.parameters.names)
        return after, BlockReport.of(runs, shape)

    def memory(self, settings: PanelSettings, blocks: int, days: int) -> int:
        size = len(self._inference.parameters.names)
        return 8 * blocks * (2 * days * settings.block_size + size * (settings.chains + size + 1))

    def review(self, report: BlockReport) -> list[str]:
        return []
