"""Cut a feed's outstanding updates into jobs for its shards."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.panel.view import Feed
from panelvol.smcmc.kernels.blockwise import Blockwise
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.shard import Job, Share, Update

# A call holds one update, or as many as take about a tenth of a second.
_CELLS_PER_CALL = 8_000_000
_STEPS_PER_CALL = 10_000_000


def next_updates(feed: Feed, done: int) -> tuple[Update, ...]:
    """The updates after the first `done`, as many as belong in one call."""
    settings, history = feed.settings, feed.history
    most = _updates_per_call(feed)
    start = feed.ends[done - 1] if done else 0
    fitting = feed.updates_within(start + days_per_call(feed))
    stops = feed.ends[done : max(min(done + most, fitting), done + 1)]
    scored_blocks = feed.scored_blocks(np.array(stops))
    return tuple(
        Update(
            number=done + offset,
            start=stops[offset - 1] if offset else start,
            stop=stop,
            blocks=feed.blocks_for(history.series_at(stop)),
            scored_blocks=int(scored_blocks[offset]),
            report=done + offset >= len(feed.ends) - settings.keep_updates,
        )
        for offset, stop in enumerate(stops)
    )


def days_per_call(feed: Feed) -> int:
    blocks = max(feed.blocks_for(len(feed.history.series)), 1)
    return max(_CELLS_PER_CALL // (blocks * feed.settings.block_size), 1)


def is_quick(feed: Feed) -> bool:
    """Whether any one update is compiled, and fits in a call."""
    return inference_for(feed.settings).is_compiled and _updates_per_call(feed) > 0


def _updates_per_call(feed: Feed) -> int:
    settings = feed.settings
    blocks = max(feed.blocks_for(len(feed.history.series)), 1)
    steps = blocks * settings.chains * (settings.draws + settings.min_iterations)
    if not (kernel := inference_for(settings).kernel(settings.kernel)):
        return len(feed.ends)
    return _STEPS_PER_CALL // steps if kernel.CONSTANT_COST else 0


def job_for(feed: Feed, updates: tuple[Update, ...], share: Share) -> Job:
    inference, history, size = inference_for(feed.settings), feed.history, feed.settings.block_size
    start, stop, blocks = updates[0].start, updates[-1].stop, share.of(updates[-1].blocks)
    values, histories = np.empty((len(blocks), stop - start, 0)), []
    if inference.fixed_sums:
        values = _dealt(feed, start, stop, share)
    if isinstance(inference.kernel(feed.settings.kernel), Blockwise):
        known = np.arange(history.series_at(stop))
        histories = [
            inference.cells(history, 0, stop, known[b * size : (b + 1) * size]) for b in blocks
        ]
    return Job(updates, values, history.kind, feed.blocks_scored_at()[blocks], histories)


def _dealt(feed: Feed, start: int, stop: int, share: Share) -> Floats:
    blocks, size = feed.blocks_for(feed.history.series_at(stop)), feed.settings.block_size
    values = np.empty((len(share.of(blocks)), stop - start, size))
    for first, piece in feed.history.pieces(start, stop):
        days = values[:, first - start : first - start + len(piece)]
        _deal(piece[:, : blocks * size], share, days)
    return values


def _deal(piece: Floats, share: Share, out: Floats) -> None:
    """Copy a share's blocks from `(days, series)` into `(blocks, days, block size)`."""
    size = out.shape[2]
    whole, rest = divmod(piece.shape[1], size)
    blocks = piece[:, : whole * size].reshape(len(piece), whole, size)
    mine = blocks[:, share.index :: share.count].swapaxes(0, 1)
    out[: len(mine)] = mine
    out[len(mine) :] = np.nan
    if rest and whole % share.count == share.index:
        out[len(mine), :, :rest] = piece[:, whole * size :]
