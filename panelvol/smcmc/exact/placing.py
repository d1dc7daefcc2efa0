"""Choose a placement for a period, from the values up to it alone, and check it on the filter."""

from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import cast

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.exact.design import MOST_PARAMETERS
from panelvol.smcmc.exact.interpolation import ERROR, Interpolation, interpolated
from panelvol.smcmc.exact.nodes import Nodes
from panelvol.smcmc.exact.placement import Placement
from panelvol.smcmc.exact.searching import climbed, named_fault, searched
from panelvol.smcmc.exact.sweeps import SCORES, Likelihood, Sweep
from panelvol.smcmc.exact.track import Track
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.sampling.importance import Mixture, efficiency, weigh
from panelvol.smcmc.sampling.laplace import Shape

# A mode matters if the log of its mass is within this of the greatest.
_MATTERS = 12
# In sd. Modes that lie closer than this cannot each have their own nodes.
_APART = 10
# Nodes are tried from so many values on. New ones may bear this much strain, and leave this share
# of the posterior outside.
_FEWEST_VALUES, _NEW_STRAIN, _BEYOND = 100, 0.7, 0.005
# A new cloud aims at this effective size, which leaves an error of 0.02 sd in a mean. One that
# would take more than a few seconds aims at 0.03.
EFFECTIVE_SIZE, _COSTLY_SIZE, _COSTLY_WORK = 2000, 1200, 100_000_000
# What a finer quadrature may change: the log evidence, and the posterior's mean in sd.
_EVIDENCE_ERROR, _MEAN_ERROR = 0.1, 0.04
# The effective size with which an odd posterior is explored, as far as this much work allows.
_EXPLORING, _EXPLORING_WORK, _FLATTENING = (400, 3000), 20_000_000, 0.75
# A cloud that would take more work than this is interpolated, if a polynomial holds.
_INTERPOLATED_WORK = 5_000_000
_TRIAL_POINTS, _MOST_POINTS, _MOST_CLOUDS = 512, 16_384, 3


def placed(
    likelihood: Likelihood,
    t: int,
    stops: Ints,
    slot: str = "",
    near: Placement | None = None,
    effective_size: int = EFFECTIVE_SIZE,
) -> Track:
    """With sums at `stops`, which include t. From `near` another, it climbs with no search."""
    refinement = near.refinement if near else Refinement()
    if near:
        scale = np.sqrt(likelihood.observations[near.since] / likelihood.observations[t])
        starts, unseen = [Shape(fit.centre, scale * fit.factor) for fit in near.fits], 0
    else:
        starts, unseen = searched(likelihood, t, refinement)
    while True:
        fits, masses = climbed(likelihood, t, refinement, starts, unseen)
        if (finer := _refined(likelihood, t, refinement, fits[0])) == refinement:
            break
        starts, refinement = fits, finer

    count, gaps = np.count_nonzero(masses > masses[0] - _MATTERS), masses[0] - masses
    centres, factors = (np.array(each) for each in zip(*fits, strict=True))
    limits = np.zeros(0)
    if len(fits) > count:
        heights = likelihood.at(t, refinement, centres)
        limits = (heights - heights[0] + gaps / 2)[count:]
    bare = Placement(t, refinement, centres[:count], factors[:count], centres[count:], limits)
    return _with_nodes(likelihood, bare, stops, slot) or _with_cloud(
        likelihood, bare, stops, slot, masses[:count], effective_size
    )


def _refined(likelihood: Likelihood, t: int, refinement: Refinement, fit: Shape) -> Refinement:
    """The model's quadrature, made finer until it copes with every value at this θ."""
    inference, points = likelihood.inference, np.array([fit.centre] * 2)
    while inference.has_quadrature:
        daily = likelihood.sweep(Sweep(points, np.array([t]), t, refinement, probes=1)).daily
        strains = daily[:, SCORES + 3 :].sum(axis=0)
        if (finer := inference.refined(refinement, strains, likelihood.observations[t])) is None:
            raise named_fault(likelihood, t, refinement, points[:1], inference.BEYOND_QUADRATURE)
        if finer == refinement:
            break
        refinement = finer
    points, values = fit.place(np.eye(len(fit.centre) + 1, len(fit.centre), -1)), None
    while finer := inference.finer(refinement):
        values = likelihood.at(t, refinement, points) if values is None else values
        better = likelihood.at(t, finer, points)
        with np.errstate(invalid="ignore"):
            level, *others = better - values
            if not (abs(level) > _EVIDENCE_ERROR or np.linalg.norm(others - level) > _MEAN_ERROR):
                break
        refinement, values = finer, better
    return refinement


def _with_nodes(likelihood: Likelihood, bare: Placement, stops: Ints, slot: str) -> Track | None:
    inference, values = likelihood.inference, int(likelihood.observations[bare.since])
    is_near = (np.linalg.norm(a.whiten(b.centre)) < _APART for a, b in combinations(bare.fits, 2))
    if values < _FEWEST_VALUES or bare.centres.shape[1] > MOST_PARAMETERS or any(is_near):
        return None
    tried = [Nodes.about(cast(Parameters, inference.parameters), fit, values) for fit in bare.fits]
    tried = [_foreseen(likelihood, bare, nodes) for nodes in tried]
    while True:
        centres, factors = (np.array(each) for each in zip(*(n.fit for n in tried), strict=True))
        radii = np.array([each.radii for each in tried])
        degree = max(each.design.degree for each in tried)
        placement = replace(bare, centres=centres, factors=factors, radii=radii, degree=degree)
        track, tried = Track.started(likelihood, placement, stops, slot), placement.nodes(inference)
        totals = track.totals_at(bare.since)
        found = [n.surfaces(sums) for n, sums in zip(tried, placement.parts(totals), strict=True)]
        strain = max(each.strain[0] for each in found)
        again = [nodes.refined(strain) for nodes in tried] if strain > _NEW_STRAIN else [None]
        if all(again):
            tried = cast(list[Nodes], again)
        elif all(each.holds[0] for each in found):
            # A tail may reach farther than a normal one would.
            (drawn,) = placement.weighted(inference, totals, np.random.default_rng(0), 2048)
            reach = np.min(
                [np.linalg.norm(n.ellipsoid.whiten(drawn.points), axis=1) for n in tried], 0
            )
            return track if drawn.weights[reach > 1].sum() < _BEYOND else None
        else:
            return None


def _foreseen(likelihood: Likelihood, bare: Placement, nodes: Nodes) -> Nodes:
    """Narrowed on a few of the series, where a trial on all of them would be costly."""
    some = likelihood.thinned(len(nodes.points), bare.since, bare.refinement)
    while some:
        strain = nodes.central_strain(some(nodes.points))
        narrower = nodes.refined(strain) if _NEW_STRAIN < strain < np.inf else None
        if not narrower or narrower.design is not nodes.design:
            break
        nodes = narrower
    return nodes


def _with_cloud(
    likelihood: Likelihood, bare: Placement, stops: Ints, slot: str, masses: Floats, wanted: int
) -> Track:
    """The proposal adapts on trial points, and the cloud is then drawn from it afresh."""
    inference, t, size = likelihood.inference, bare.since, bare.centres.shape[1]
    rng = np.random.default_rng([likelihood.feed.settings.seed, t, 1])
    refinement, parameters = bare.refinement, cast(Parameters, inference.parameters)
    exact_at = partial(likelihood.at, t, refinement)
    work = likelihood.work_of(wanted, 0, t, refinement)
    is_cheap = work < _INTERPOLATED_WORK
    density = inference.posterior(
        exact_at if is_cheap else partial(interpolated, exact_at, parameters)
    )
    wanted = min(wanted, _COSTLY_SIZE) if work > _COSTLY_WORK else wanted
    shares = np.exp(masses - masses[0]) + 0.02
    first = Mixture(bare.fits, shares / shares.sum())
    found, mixture = weigh(density, first, rng, _TRIAL_POINTS, min(250 + 3 * size, wanted // 2))
    if len(mixture.shapes) > len(first.shapes):
        more = int(np.clip(wanted * _EXPLORING_WORK / work, *_EXPLORING))
        # A posterior that is far from normal may have arms that no point has reached. A flatter
        # density shows them, and a proposal that fits it covers the tails.
        power = 1 - _FLATTENING / np.sqrt(size)
        found, mixture = weigh(lambda x: power * density(x), mixture, rng, _TRIAL_POINTS, more, 1)
        found = found.raised(1 / power)
    best: tuple[float, Track] | None = None
    for _ in range(_MOST_CLOUDS):
        share = np.clip(0.9 * efficiency(mixture, found), wanted / _MOST_POINTS, 0.9)
        cloud, exact = mixture.propose(int(wanted / share), rng)
        densities = np.array([parameters.log_prior(cloud), exact.log_density(cloud)])
        placement = replace(bare, cloud=cloud, cloud_densities=densities)
        track = None if is_cheap else _interpolating(likelihood, placement, stops, slot)
        track = track or Track.started(likelihood, placement, stops, slot)
        (found,) = track.placement.weighted(inference, track.totals_at(t), rng, 0)
        if not best or found.effective_size > best[0]:
            best = found.effective_size, track
        if found.effective_size >= (0.6 if found.pareto_k < 0.7 else 0.9) * wanted:
            break
        mixture = mixture.adapted(found).adapted(found)
    assert best is not None
    least = min(0.7 * best[0], EFFECTIVE_SIZE / 2)
    return replace(best[1], placement=replace(best[1].placement, least_effective_size=least))


def _interpolating(
    likelihood: Likelihood, whole: Placement, stops: Ints, slot: str
) -> Track | None:
    parameters = cast(Parameters, likelihood.inference.parameters)
    if not (few := Interpolation.through(parameters, whole.cloud)):
        return None
    track = Track.started(likelihood, replace(whole, **few._asdict()), stops, slot)
    (sums,) = track.totals_at(whole.since)
    return track if few.error(sums[-len(few.anchors) :]) < _NEW_STRAIN * ERROR else None
