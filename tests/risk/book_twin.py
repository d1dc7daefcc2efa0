"""A book's figures in plain Python, one day and one holding at a time, for one day t alone.

The series' own features and weights come from the model, which has a twin of its own.
"""

import math
from types import SimpleNamespace

import numpy as np
from scipy import stats

from panelvol.numerics.streams import mix
from panelvol.risk.market import MarketDay
from panelvol.risk.prior import SERIES_FEATURES
from panelvol.risk.states import State, new_states

ODD = [
    *("last", "last_signed_square", "mean_sign", "skewness", "correlation"),
    *("return_2", "return_8", "return_32", "return_2_by_scale_4"),
    *(f"market_{name}_by_correlation" for name in ("scale_4", "return_2", "turbulence")),
]
PASSING = ("quarterly", "friday", "year_end", "open", "missed")
HORIZONS = (1, 5, 21, 63)


def scales(model, returns):
    """ψ before each row and after the last, with the last base and features."""
    base, *features = model.trace(new_states(1), 0, returns[:, None])[..., 0]
    features, weights = np.transpose(features), model.weights(np.arange(len(returns) + 1))[:, 0]
    return base * np.exp((features * weights).sum(axis=1)), base[-1], features[-1]


def days_of(frame, shares, moves):
    """Each has its row, the quoted and unlisted shares, and the rows since the day before."""
    days, since, is_quoted = [], 0, frame.notna().to_numpy()
    is_unlisted = is_quoted.cumsum(axis=0) == 0
    for row in range(len(frame)):
        quoted, unlisted = abs(shares) @ is_quoted[row], abs(shares) @ is_unlisted[row]
        if quoted + unlisted * (moves[row] != 0) > 0.505:
            rows, since = slice(since, row + 1), row + 1
            days.append(SimpleNamespace(row=row, rows=rows, quoted=quoted, unlisted=unlisted))
    return days


def holding(model, series, days, moves):
    """By day: z with the market's part filled in, and the variance of the noise beside it."""
    returns, weekdays = series.to_numpy(), series.index.day_of_week < 5
    psi = scales(model, returns)[0]
    psi[np.isnan(psi)] = psi[~np.isnan(psi)][0]
    z = np.array([np.nansum(np.clip(returns[d.rows] / psi[:-1][d.rows], -5, 5)) for d in days])
    last, filled = -1, np.zeros(len(returns), bool)
    for row, r in enumerate(returns):
        last = last if math.isnan(r) else row
        filled[row] = last < 0 or weekdays[last + 1 : row + 1].sum() > 5
    filled = filled[[day.row for day in days]]
    m = np.array([moves[day.rows].sum() for day in days])
    squares = m[~filled] @ m[~filled] + 20
    slope = (m[~filled] @ z[~filled] + 20 * 0.6) / squares
    rest = (z[~filled] @ z[~filled] + 20 * 1.7 - slope**2 * squares) / ((~filled).sum() + 20)
    return psi[-1], z, filled * slope * m, filled * max(rest, 0)


def decayed(half_life, days):
    weights = np.array([0.5 ** (age / half_life) for age in reversed(range(days))])
    return weights / weights.sum()


def figures(model, frame, holdings, t, horizon=1, alpha=0.01):
    """For a book that moves on each of its days, with no lag, no tick and no young holding."""
    frame, values = frame[list(holdings)][:t], np.array(list(holdings.values()))
    gross, side = abs(values).sum(), 1 if values.sum() >= 0 else -1
    shares, net = side * values / gross, max(abs(values.sum()) / gross, 1e-6)
    moves, returns = model.market(1, t)[:, MarketDay.move], frame.to_numpy()
    days = days_of(frame, shares, moves)
    for day in days:
        day.gain = shares @ np.expm1(np.nansum(returns[day.rows], axis=0))
    recent = days[-1000:]
    parts = (holding(model, frame[name], recent, moves) for name in holdings)
    psi, z, by_market, noise = map(np.array, zip(*parts, strict=True))
    exposures = shares * psi
    p, variances = exposures @ (z + by_market), exposures**2 @ noise

    x = np.full(t, np.nan)
    for day in days[:-1000]:
        x[day.row] = day.gain if day.unlisted < 0.01 and day.quoted > 0.505 else np.nan
    for day, filled, variance in zip(recent, exposures @ by_market, variances, strict=True):
        date = np.array([frame.index[day.row].toordinal() - 719163], np.uint64)
        sign = 1 if mix(date)[0] >= 2**63 else -1
        x[day.row] = day.gain + filled + sign * variance**0.5 if day.quoted > 0.505 else np.nan
    x = np.log1p(net * x) / net
    _, base, own = scales(model, x)
    kept = [State.scale_1024, State.leverage]
    long_run, leverage = model.trace(new_states(1), 0, x[:, None], kept=kept)[-2:, -1, 0]
    own = dict(zip(SERIES_FEATURES, own, strict=True))
    shared = np.clip(own["correlation"], 0, 1) * model.market(t, t)[0, MarketDay.leverage]
    own |= {name: net * own[name] for name in ODD}
    weights = model.weights(np.array([t]))[0]
    own_forecast = weights[0] @ list(own.values())
    own_scale = base * math.exp(own_forecast)
    looseness = np.clip(4 * own_scale / np.linalg.norm(exposures) - 1, 0, 1)
    own |= {name: looseness * own[name] for name in ("level", "young_level")}
    squares = [decayed(h, len(p)) @ (p**2 + variances) for h in (8, 32, 128, 512)]
    ratios = np.clip(np.log(np.sqrt(squares) / (1.3 * own_scale)), -1, 1)
    diversification = 1 - (exposures @ exposures / abs(exposures).sum() ** 2) ** 2
    correction = model.prior.book.means @ [*own.values(), *ratios, own_forecast, net]
    now = weights @ list(own.values()) + (1 - net) * looseness * diversification * correction
    a, b, c = weights @ [value * (not name.startswith(PASSING)) for name, value in own.items()]
    b = np.clip(b, -3, 3.5)
    heaviness, long_run = 1 / (2.2 + 2 * math.exp(b)), math.log(long_run / base)
    leverage = 10 * max(leverage + shared, 0)
    inputs = 1, a, c, now[0] - a, heaviness, long_run, own["zeros"], leverage
    a, b, c = np.vstack([now, (model.prior.term.means @ inputs).reshape(3, 3)]).T
    nu = 2.2 + 2 * np.exp(np.clip(b, -3, 3.5))
    knots = a - np.log1p(1 / nu), 1 / nu, 0.6 * np.tanh(c * net / 0.6)
    log_s, heaviness, g = (np.interp(math.log(horizon), np.log(HORIZONS), each) for each in knots)

    nu, s = 1 / heaviness, base * math.sqrt(horizon) * math.exp(log_s)
    m = 4 * g * stats.t.pdf(0, nu) * nu / (nu - 1)
    quantile = s * (side * (1 - side * g) * stats.t.ppf(alpha / (1 - side * g), nu) - m)
    blend = np.mean([decayed(h, len(p)) for h in (32, 128, 512)], axis=0)
    risks = exposures * ((z + by_market) @ (blend * p)) + exposures**2 * (noise @ blend)
    return SimpleNamespace(
        volatility=gross * s * math.sqrt(((1 + 3 * g * g) * nu / (nu - 2) - m * m) / horizon),
        value_at_risk=-side * gross * math.expm1(net * quantile) / net,
        risk_shares=risks / risks.sum(),
        gains={frame.index[day.row]: side * gross * day.gain for day in days},
    )
