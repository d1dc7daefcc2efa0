"""The models that the operator has loaded.

No request can load code, and no method of a loaded model runs in the service's own process.
"""

from collections.abc import Sequence

from panelvol.errors import InvalidInputError
from panelvol.models.loading import ModelCode
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.registry import inference_for, unregister
from panelvol_actors.model_process import Launch

# Python, numba and SciPy, less the pages that processes share.
_PROCESS_BYTES = 128 * 2**20


class OwnModels:
    def __init__(self, references: Sequence[str], seconds: float) -> None:
        """`seconds` is how long one call of a model's method may take."""
        self._launches: dict[str, Launch] = {}
        for reference in dict.fromkeys(references):
            code = ModelCode.read(reference)
            if code.name in self._launches:
                raise InvalidInputError(
                    f"two models are named {code.name}; rename one of the classes", field="model"
                )
            self._launches[code.register()] = Launch(code, seconds)

    def launch(self, model: str) -> Launch | None:
        """None for a shipped model, which needs no process of its own."""
        return self._launches.get(model)

    def memory(self, settings: PanelSettings, actors: int) -> dict[str, int]:
        """Each actor has a process for a panel's tasks, and another for its chains."""
        if not self.launch(settings.model):
            return {}
        inference = inference_for(settings)
        each = inference.has_exact_merge + bool(inference.kernel(settings.kernel))
        return {f"its model's processes on {actors} --actors": each * actors * _PROCESS_BYTES}

    def close(self) -> None:
        for name in self._launches:
            unregister(name)
