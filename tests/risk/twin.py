"""The pooled model in plain Python, one series and one day at a time."""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from scipy import stats

from panelvol.panel.observations import ZERO_RETURN
from panelvol.risk.prior import SERIES_FEATURES

HALF_LIVES = (1, 4, 16, 64, 256, 1024)
STRIDES = {1: 1, 5: 2, 21: 8, 63: 16}
INFORMATION = np.array([1.25, 0.014, 0.62])


def rate(half_life):
    return 1 - 2 ** (-1 / half_life)


def clip(value, low, high):
    return min(max(value, low), high)


def log_density(y, a, b, c):
    nu, g = 2.2 + 2 * np.exp(np.clip(b, -3, 3.5)), 0.6 * np.tanh(c / 0.6)
    s = np.exp(a) / (1 + 1 / nu)
    u = y / s + 4 * g * stats.t.pdf(0, nu) * nu / (nu - 1)
    return stats.t.logpdf(u / (1 + g * np.sign(u)), nu) - np.log(s)


def gradient(y, predictors, step=1e-5):
    """`(3, rows)`, by central differences."""
    nudges = step * np.eye(3)[..., None]
    slopes = [log_density(y, *(predictors + d)) - log_density(y, *(predictors - d)) for d in nudges]
    return np.array(slopes) / (2 * step)


class Series:
    def __init__(self):
        self.first, self.size, self.x = [], {}, defaultdict(float)
        self.season, self.n, self.quotes = [0.0] * 91, 0, 0
        self.idle = self.missed = 0

    def usual(self):
        return (self.size[4] + self.size[16] + self.size[64]) / 3

    def relative(self, half_life):
        return math.log((min(self.size[half_life] / self.size[64], 10) + 0.5) / 1.5)

    def follow(self, name, step, value):
        self.x[name] += step * (value - self.x[name])

    def take(self, r, season, market_move):
        moved = abs(r) >= ZERO_RETURN
        self.idle, self.missed = (0 if moved else self.idle + 1), math.isnan(r) * (self.missed + 1)
        if not math.isnan(r):
            self.quotes += 1
            self.follow("zeros", max(1 / self.quotes, rate(32)), not moved)
        if not moved:
            return
        self.n += 1
        if self.n <= 5:
            self.first.append(abs(r))
            kept = [size for size in self.first if size <= 10 * np.median(self.first)]
            self.size = dict.fromkeys(HALF_LIVES, np.mean(kept))
            return
        u, capped = r / self.usual(), min(abs(r), 5 * self.usual())
        clipped, slow = clip(u, -4, 4), max(1 / (self.n + 50), rate(256))
        for half_life, size in self.size.items():
            self.size[half_life] += max(1 / self.n, rate(half_life)) * (capped - size)
        for half_life in (2, 8, 32):
            self.follow(f"return_{half_life}", rate(half_life), clipped)
        self.x["before_last"], self.x["last"] = self.x["last"], u
        self.follow("spike_rate", slow, clip(abs(u) - 3, 0, 5) - 0.06)
        self.follow("mean_sign", slow, np.sign(u))
        self.follow("skewness", slow, clipped * abs(clipped))
        self.follow("evenness", slow, min(abs(u), 1) - 0.68)
        self.follow("correlation", max(1 / self.n, rate(128)), clipped * market_move)
        self.season[season] += 0.25 * (clip(abs(u) - 2, 0, 4) - 0.13 - self.season[season])

    def features(self, market):
        def jump(u):
            return math.log(1 + clip(abs(u) - 2.5, 0, 4))

        def season(days):
            return self.season[(market.next_day + days) % 91]

        x, breadth = self.x, market.members / (market.members + 2)
        level, young = clip(math.log(self.size[64]) - market.level, -1.5, 1.5), 10 / (10 + self.n)
        s = {f"scale_{h}": self.relative(h) for h in HALF_LIVES} | market.calendar | x
        s |= {f"market_{name}": breadth * value for name, value in market.means.items()}
        s |= {f"{name}_by_correlation": value * x["correlation"] for name, value in s.items()}
        last = clip(x["last"], -4, 4)
        most = {"scale_1": 2, "scale_4": 1, "return_2": 4, "return_8": 1, "return_32": 0.25}
        s |= {f"{name}_squared": min(s[name] ** 2, cap) for name, cap in most.items()}
        s |= {"constant": 1, "level": level, "young": young, "young_level": young * level}
        s |= {"last": last, "last_scale": abs(last) - 1, "last_signed_square": last * abs(last) / 4}
        s |= {"jump": jump(x["last"]), "jump_squared": jump(x["last"]) ** 2}
        s["previous_jump"] = jump(x["before_last"])
        s["leap"] = math.log(1 + clip(abs(x["last"]) - 6.5, 0, 20) / 3)
        s["return_2_by_scale_4"] = x["return_2"] * clip(s["scale_4"], -1, 1)
        s["quarterly"], s["quarterly_a_day_off"] = season(0), season(-1) + season(1)
        s["quarterly_a_week_off"] = season(-7) + season(7)
        s["missed"], s["narrowness"] = math.log(1 + min(self.missed, 5)), 1 - breadth
        return np.array([s[name] for name in SERIES_FEATURES])


class Market:
    def __init__(self):
        self.members = self.days = self.level = self.usual = self.square = 0
        self.means, self.dates = {f"turbulence_{half_life}": 0 for half_life in (2, 8, 32)}, []

    def take(self, date, panel, returns):
        pairs = list(zip(panel, returns, strict=True))
        moves = [r / s.usual() for s, r in pairs if s.n >= 10 and abs(r) >= ZERO_RETURN]
        move = self._move(np.clip(moves, -4, 4).mean()) if len(moves) > 0.05 * self.members else 0
        number = date.toordinal()
        for series, r in pairs:
            series.take(r, number % 91, move)
        if members := [series for series in panel if series.n >= 10 and series.idle < 5]:
            self.members = len(members)
            self.level = np.mean([math.log(series.size[64]) for series in members])
            for h in (1, 4, 16):
                self.means[f"scale_{h}"] = np.mean([series.relative(h) for series in members])
            for name in ("return_2", "return_8"):
                self.means[name] = np.mean([series.x[name] for series in members])
        self.dates.append(date)
        never_closes = sum(day.weekday() >= 5 for day in self.dates[-7:]) >= 2
        self.calendar = {
            "friday": date.weekday() == 4 and not never_closes,
            "year_end": date.month == 12 and 21 <= date.day <= 30 and not never_closes,
            "open_friday": date.weekday() == 4 and never_closes,
            "open_saturday": date.weekday() == 5 and never_closes,
            "open_sunday": date.weekday() == 6 and never_closes,
        }
        self.next_day = number + (3 if self.calendar["friday"] else 1)

    def _move(self, move):
        self.days += 1
        self.usual += max(1 / self.days, rate(256)) * (abs(move) - self.usual)
        self.square += max(1 / self.days, rate(128)) * (move**2 - self.square)
        for h in (2, 8, 32):
            name = f"turbulence_{h}"
            self.means[name] += rate(h) * (abs(move) - self.usual - self.means[name])
        return move / math.sqrt(self.square + 0.02)


class Learner:
    def __init__(self, horizon, prior, precisions):
        self.horizon, self.prior, self.precisions = horizon, prior, precisions
        self.weights, self.moments = prior.copy(), np.zeros(prior.shape)
        self.gram = np.zeros((prior.shape[1],) * 2)

    def learn(self, opened, returns):
        sums, quotes = np.nansum(returns, axis=0), (~np.isnan(returns)).sum(axis=0)
        kept = ~np.isnan(opened.base) & (quotes > self.horizon / 2) & (abs(sums) >= ZERO_RETURN)
        if not (n := kept.sum()):
            return
        x, y = opened.features[kept], (sums / opened.base)[kept] / math.sqrt(self.horizon)
        scores = gradient(np.clip(y, -50, 50), self.weights @ x.T)
        responses = scores + INFORMATION[:, None] * ((self.weights - self.prior) @ x.T)
        # The rows' mean is one direction among n, and has a weight of its own.
        mean = np.full((n, n), 1 / n)
        worth = (np.eye(n) - mean) / (1 + (n - 1) / 200) + mean / (1 + (n - 1) / 10)
        worth *= STRIDES[self.horizon] / self.horizon
        decay = 2 ** (-STRIDES[self.horizon] / 2000)
        self.gram = decay * self.gram + x.T @ worth @ x
        self.moments = decay * self.moments + responses @ worth @ x

    def solve(self):
        for predictor, information in enumerate(INFORMATION):
            system = information * self.gram + np.diag(self.precisions[predictor])
            self.weights[predictor] = self.prior[predictor] + np.linalg.solve(
                system, self.moments[predictor]
            )


def follow(frame, prior):
    """For each t from 1: each series' base and features, and each horizon's weights."""
    returns, market = frame.to_numpy(), Market()
    panel, days = [Series() for _ in frame.columns], {}
    learners = list(map(Learner, STRIDES, prior.series.means, prior.precisions))
    opened = [0]  # the t of each row with a quote
    for t, date in enumerate(frame.index, start=1):
        market.take(date, panel, returns[t - 1])
        opened += [t] * (not np.isnan(returns[t - 1]).all())
        for learner in learners:
            count = len(opened) - 1 - learner.horizon
            if opened[-1] == t and count > 0 and count % STRIDES[learner.horizon] == 0:
                learner.learn(days[opened[count]], returns[opened[count] : t])
            if t % 4 == 0:
                learner.solve()
        blank = np.full(len(SERIES_FEATURES), np.nan)
        days[t] = SimpleNamespace(
            base=np.array([series.size[64] if series.n >= 20 else np.nan for series in panel]),
            features=np.array([each.features(market) if each.n >= 20 else blank for each in panel]),
            weights={learner.horizon: learner.weights.copy() for learner in learners},
        )
    return days
