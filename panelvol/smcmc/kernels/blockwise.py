"""What the kernels that go over a block's whole history share. Their cost grows with t."""

from abc import ABC, abstractmethod

import numpy as np

from panelvol.numerics.arrays import Arrays
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.kernel import Batch, BlockReport, by_block, of_block
from panelvol.smcmc.sampling.chains import Run


class Blockwise(ABC):
    """A `Kernel` that is given each block's history, and moves one block at a time."""

    CONSTANT_COST = False

    def __init__(self, inference: Inference) -> None:
        self._inference = inference

    @abstractmethod
    def move(
        self,
        held: Arrays,
        cells: Cells,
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
        blocks, runs = by_block(state), []
        after: Arrays = {}
        for row, key in zip(batch.scored.tolist(), batch.keys, strict=True):
            number, rng = int(batch.numbers[row]), np.random.default_rng(key)
            held, run = self.move(
                blocks.get(number, {}), batch.histories[row], batch, settings, rng
            )
            runs.append(run)
            after |= {of_block(name, number): array for name, array in held.items()}
        draws = runs[0].draws.shape[1] if runs else settings.draws
        shape = settings.chains, draws, len(self._inference.parameters.names)
        return after, BlockReport.of(runs, shape)

    def memory(self, settings: PanelSettings, series: int, days: int) -> int:
        return 8 * days * series * (1 + len(self._inference.observed + self._inference.inputs))

    def review(self, report: BlockReport) -> list[str]:
        return []
