"""The pooled model in plain Python, one series and one day at a time."""

import math
from collections import defaultdict
from copy import deepcopy
from types import SimpleNamespace

import numpy as np
from scipy import stats

from panelvol.panel.observations import ZERO_RETURN
from panelvol.risk.prior import SERIES_FEATURES

HALF_LIVES = (1, 4, 16, 64, 256, 1024)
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
        self.idle = self.missed = self.leap = self.doubt = 0
        self.kept = defaultdict(float)  # what an undone leap does not restore

    def usual(self):
        return (self.size[4] + self.size[16] + self.size[64]) / 3

    def relative(self, half_life):
        return math.log((min(self.size[half_life] / self.size[64], 10) + 0.5) / 1.5)

    def follow(self, name, step, value):
        self.x[name] += step * (value - self.x[name])

    def is_leap(self, r):
        most = min(clip(10 * self.usual(), 0.35, 2), 40 * self.usual()) if self.n >= 5 else 0.65
        return abs(r) > most

    def undoes(self, r):
        return abs(r + self.leap) < 0.15 * abs(self.leap)

    def is_ordinary(self, r):
        is_odd = self.is_leap(r) or self.undoes(r) or self.missed > 5
        return abs(r) >= ZERO_RETURN and not is_odd

    def screen(self, r):
        """The return since the last good price."""
        is_odd = self.undoes(r)
        if is_odd:
            r, (self.first, self.size, self.x, self.n) = r + self.leap, self.before
        if self.is_leap(r):
            self.before = deepcopy((self.first, self.size, self.x, self.n))
        if is_odd or abs(r) >= ZERO_RETURN:
            self.leap = r * self.is_leap(r)
            if self.n >= 5:
                self.doubt -= self.size[4] < 3 * self.size[64]
                is_odd |= min(abs(r) / self.usual(), abs(self.x["last"])) > 7
            self.doubt = 10 if is_odd or self.leap else self.doubt
        return r

    def take(self, r, season, market_move):
        r = self.screen(r) / math.sqrt(max(self.missed / 5, 1) if self.quotes else 1)
        moved = abs(r) >= ZERO_RETURN
        self.idle, self.missed = (0 if moved else self.idle + 1), math.isnan(r) * (self.missed + 1)
        if not (math.isnan(r) or (moved and self.leap)):
            self.quotes += 1
            self.kept["zeros"] += max(1 / self.quotes, rate(32)) * (1 - moved - self.kept["zeros"])
        if not moved:
            return
        self.n += 1
        if self.n <= 5:
            self.first.append(abs(r))
            kept = [size for size in self.first if size <= 10 * np.median(self.first)]
            self.size = dict.fromkeys(HALF_LIVES, np.mean(kept))
            return
        u, capped = r / self.usual(), min(abs(r), max(5 * self.usual(), 0.03 * (self.doubt > 0)))
        clipped, faded = clip(u, -4, 4), min(self.n / 250, 1)
        slow = faded * max(1 / max(self.n, 250), rate(256))
        weights = np.minimum(np.arange(self.n + 1), 250)
        for half_life, size in self.size.items():
            share = weights[-1] / weights.sum() if half_life > 64 else 1 / self.n
            self.size[half_life] += max(share, rate(half_life)) * (capped - size)
        effect = self.x["return_8"] * (abs(clipped) - 1) + 0.015 - self.kept["leverage"]
        self.kept["leverage"] += (
            (not self.leap) * faded * max(1 / (self.n + 250), rate(1024)) * effect
        )
        for half_life in (2, 8, 32):
            self.follow(f"return_{half_life}", rate(half_life), clipped)
        self.x["before_last"], self.x["last"] = self.x["last"], u
        self.follow("spike_rate", slow, clip(abs(u) - 3, 0, 5) - 0.06)
        self.follow("mean_sign", slow, clip(100 * u, -1, 1))
        self.follow("skewness", slow, clipped * abs(clipped))
        self.follow("evenness", slow, min(abs(u), 1) - 0.68)
        self.follow("correlation", max(3 / self.n, rate(128)), clipped * market_move)
        step = 0 if self.leap else 0.25 * faded
        self.season[season] += step * (clip(abs(u) - 2, 0, 4) - 0.13 - self.season[season])

    def features(self, market):
        def jump(u):
            return math.log(1 + clip(abs(u) - 2.5, 0, 4))

        def season(days):
            return self.season[(market.next_day + days) % 91]

        x, breadth = self.x | self.kept, market.members / (market.members + 2)
        if self.leap > 0:
            for h in (2, 8, 32):
                x[f"return_{h}"] -= 2 * rate(h) * min(x["last"], 4)
            x["last"] *= -1
        level, young = clip(math.log(self.size[64]) - market.level, -1.5, 1.5), 10 / (10 + self.n)
        s = {f"scale_{h}": self.relative(h) for h in HALF_LIVES} | market.calendar | x
        s |= {f"market_{name}": breadth * value for name, value in market.means.items()}
        s |= {f"{name}_by_correlation": value * x["correlation"] for name, value in s.items()}
        last = clip(x["last"], -4, 4)
        most = {"scale_1": 2, "scale_4": 1, "return_2": 4, "return_8": 1, "return_32": 0.25}
        s |= {f"{name}_squared": min(s[name] ** 2, cap) for name, cap in most.items()}
        s |= {"constant": 1, "level": level, "young": young, "young_level": young * level}
        s |= {"last": last, "last_scale": abs(last) - 1, "last_signed_square": last * abs(last) / 4}
        s |= {"jump_squared": jump(x["last"]) ** 2, "previous_jump": jump(x["before_last"])}
        s["last_scale_by_spike_rate"] = 10 * s["last_scale"] * x["spike_rate"]
        s["return_2_by_mean_sign"] = 10 * x["return_2"] * x["mean_sign"]
        s["market_return_2_by_skewness"] = 5 * s["market_return_2_by_correlation"] * x["skewness"]
        s["leap"] = math.log(1 + clip(abs(x["last"]) - 6.5, 0, 20) / 3)
        s["return_8_by_leverage"] = 50 * x["return_8"] * x["leverage"]
        s["return_2_by_scale_4"] = x["return_2"] * clip(s["scale_4"], -1, 1)
        s["quarterly"], s["quarterly_a_day_off"] = season(0), season(-1) + season(1)
        s["quarterly_a_week_off"] = season(-7) + season(7)
        s["missed"], s["narrowness"] = math.log(1 + min(self.missed, 5)), 1 - breadth
        return np.array([s[name] for name in SERIES_FEATURES])


class Market:
    def __init__(self):
        self.members = self.days = self.level = self.usual = self.square = self.leverage = 0
        self.means, self.dates = {"turbulence": 0}, []

    def take(self, date, panel, returns):
        pairs = list(zip(panel, returns, strict=True))
        moves = [r / s.usual() for s, r in pairs if s.n >= 10 and s.is_ordinary(r)]
        move = self._move(np.clip(moves, -4, 4).mean()) if len(moves) > 0.05 * self.members else 0
        number = date.toordinal()
        for series, r in pairs:
            series.take(r, number % 91, move)
        if members := [series for series in panel if series.n >= 10 and series.idle < 5]:
            self.members = len(members)
            self.level = np.mean([math.log(series.size[64]) for series in members])
            for h in (1, 4, 16):
                self.means[f"scale_{h}"] = np.mean([series.relative(h) for series in members])
            self.means["return_2"] = np.mean([series.x["return_2"] for series in members])
            self.leverage = sum(series.kept["leverage"] for series in members) / (len(members) + 2)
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
        self.usual += max(2 / (1 + self.days), rate(256)) * (abs(move) - self.usual)
        self.square += max(2 / (1 + self.days), rate(128)) * (move**2 - self.square)
        self.means["turbulence"] += rate(2) * (abs(move) - self.usual - self.means["turbulence"])
        return move / math.sqrt(self.square + 0.02)


class Learner:
    def __init__(self, prior, precisions):
        self.prior, self.precisions = prior, precisions
        self.weights, self.moments = prior.copy(), np.zeros(prior.shape)
        self.gram = np.zeros((prior.shape[1],) * 2)

    def learn(self, x, y, age):
        n, scores = len(y), gradient(np.clip(y, -50, 50), self.weights @ x.T)
        responses = scores + INFORMATION[:, None] * ((self.weights - self.prior) @ x.T)
        # The rows' mean is one direction among n, and has a weight of its own.
        mean = np.full((n, n), 1 / n)
        worth = (np.eye(n) - mean) / (1 + (n - 1) / 200) + mean / (1 + (n - 1) / 10)
        leverage = np.sum((x.mean(axis=0) ** 2 / self.precisions[0])[1:])
        worth /= 1 + (leverage / 0.08) ** 2
        decay = age / (age + 1) if age < 250 else 2 ** (-1 / 2000)
        self.gram = decay * self.gram + x.T @ worth @ x
        self.moments = decay * self.moments + responses @ worth @ x
        for predictor, information in enumerate(INFORMATION):
            system = information * self.gram + np.diag(self.precisions[predictor])
            self.weights[predictor] = self.prior[predictor] + np.linalg.solve(
                system, self.moments[predictor]
            )


def follow(frame, prior):
    """For each t from 1: each series' base and features, and the weights."""
    market, learner = Market(), Learner(prior.series.means, prior.precisions)
    panel, days = [Series() for _ in frame.columns], {}
    for t, (date, returns) in enumerate(zip(frame.index, frame.to_numpy(), strict=True), start=1):
        kept = [s.n >= 20 and s.is_ordinary(r) for s, r in zip(panel, returns, strict=True)]
        market.take(date, panel, returns)
        if any(kept):
            before = days[t - 1]
            learner.learn(before.features[kept], (returns / before.base)[kept], market.days)
        blank = np.full(len(SERIES_FEATURES), np.nan)
        days[t] = SimpleNamespace(
            base=np.array([series.size[64] if series.n >= 20 else np.nan for series in panel]),
            features=np.array([each.features(market) if each.n >= 20 else blank for each in panel]),
            leverage=market.leverage,
            weights=learner.weights.copy(),
        )
    return days
