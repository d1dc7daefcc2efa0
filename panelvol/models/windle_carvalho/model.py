"""The paper's model as a `Filter`, and the compiled inference that stands in for its methods."""

from collections.abc import Mapping
from functools import partial
from importlib import import_module
from typing import Any, cast

import numpy as np
from scipy.special import betaln

from panelvol.errors import InvalidInputError
from panelvol.models.filter import Filter
from panelvol.models.windle_carvalho import exact, node_sums
from panelvol.models.windle_carvalho.parameters import OtherPrior, PaperPrior
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.streams import stream_keys
from panelvol.panel.observations import Kind, variances_of
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import View
from panelvol.smcmc.fixed_sums import FixedSums
from panelvol.smcmc.inference import NO_KERNEL, Exact, Inference
from panelvol.smcmc.kernel import Kernel
from panelvol.smcmc.kernels.metropolis import Metropolis
from panelvol.smcmc.parameters import Theta
from panelvol.smcmc.sampling.chains import Run, sampled
from panelvol.smcmc.sampling.laplace import search

_KERNELS = {name: f"{__package__}.kernels.{name}" for name in ("collapsed", "gibbs")}


class WindleCarvalho(Filter):
    """The paper's model, with parameters `kappa`, `nu` and `lambda`. It is the default.

    Its methods take variances, or squared returns. Of the kernels, only `metropolis` calls them.
    """

    kind, warmup = "returns", 40

    def __init__(self, prior: Mapping[str, Any] | None = None) -> None:
        """`prior` replaces the paper's for the parameters that it names. ν > κ − 1 still holds."""
        if prior:
            from scipy import stats

            self.prior = {"kappa": stats.chi2(1), "nu": stats.chi2(1), "lambda": stats.uniform()}
            super().__init__(prior)

    def start(self, theta: Theta, y: Floats) -> Floats:
        decayed = y.mean(axis=0) / (1 - theta["lambda"])
        for values in y:
            decayed = theta["lambda"] * decayed + values
        return np.asarray(decayed)

    def step(self, theta: Theta, state: Floats, y: Floats) -> tuple[Floats, Floats]:
        kappa, nu, kept = theta.kappa / 2, theta.nu / 2, theta["lambda"] * state
        decayed = kept + y
        density = kappa * np.log(y / decayed) + nu * np.log(kept / decayed) - np.log(y)
        return decayed, density - betaln(kappa, nu)

    def draw(self, theta: Theta, state: Floats, rng: np.random.Generator) -> Any:
        ratio = rng.standard_gamma(theta.kappa / 2) / rng.standard_gamma(theta.nu / 2)
        return theta["lambda"] * state * ratio

    def _following(self, theta: Theta, state: Floats, y: Floats) -> Any:
        return theta["lambda"] * state + y

    def _inference(self) -> Inference:
        if (
            self.varying
            or type(self).step is not WindleCarvalho.step
            or type(self).start is not WindleCarvalho.start
        ):
            raise InvalidInputError(
                f"{type(self).__name__} changes a method or `varying` of WindleCarvalho, whose "
                "sums are compiled; derive it from Filter instead"
            )
        if self.prior:
            self._parameters()
            return _Compiled(self, OtherPrior(self.prior), ("collapsed", "metropolis"))
        return _Compiled(self, PaperPrior(), ("collapsed", "gibbs", "metropolis"))


class _Compiled(Inference):
    is_compiled = has_exact_merge = True
    modules = (__name__, *_KERNELS.values())

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.kinds = ("returns", "variances", "prices")

    @property
    def fixed_sums(self) -> FixedSums:  # type: ignore[override]
        """Not an attribute, since a module cannot be pickled."""
        return cast(FixedSums, node_sums)

    def kernel(self, name: str) -> Kernel | None:
        if name == "metropolis":
            return Metropolis(self)
        # The paper's prior is compiled into its kernels.
        is_papers = isinstance(self.parameters, PaperPrior)
        return (
            cast(Kernel, import_module(_KERNELS[name])) if is_papers and name != NO_KERNEL else None
        )

    def exact(self, view: View[Any, Any], t: int) -> Exact:
        return exact.merge(self, view, t)

    def block_runs(self, view: View[Any, Any], t: int, blocks: Ints) -> list[Run]:
        kept, settings, runs = view.model.block_sums[t], view.feed.settings, []
        keys = stream_keys(settings.seed, kept.blocks, kept.update)
        for sums, key in zip(kept.sums, keys, strict=True):
            likelihood = partial(exact.log_likelihood, self.parameters, sums)
            density = self.posterior(likelihood, 1 / len(blocks))
            fits = [search(density, self.parameters)]
            runs.append(sampled(density, fits, settings, np.random.default_rng(key)))
        return runs

    def check(self, settings: PanelSettings) -> None:
        if settings.kernel == "gibbs" and "gibbs" not in self.kernels:
            raise InvalidInputError(
                "the gibbs kernel has the paper's prior built in; with another, use collapsed",
                field="kernel",
            )
        super().check(settings)

    def modelled(self, values: Floats, kind: Kind) -> Floats:
        return variances_of(values, kind)


MODEL = WindleCarvalho()
