# %% [markdown]
# # A portfolio's risk, and a calmer one
# On the 20 US stocks that come with skfolio: `pip install skfolio`, which brings cvxpy.

# %%
import cvxpy
import pandas as pd
from skfolio.datasets import load_sp500_dataset

import panelvol

fit = panelvol.fit(load_sp500_dataset()["2015":], kind="prices")

# %% [markdown]
# Holdings are values in money, negative for a short position.

# %%
holdings = {"AAPL": 400e3, "MSFT": 300e3, "JPM": 250e3, "XOM": 150e3, "KO": 100e3, "AMD": -200e3}
book = fit.portfolio(holdings)
print(book)
print(book.worst_days.head(3))
fit.plot.portfolio(holdings).write_html("portfolio.html")

# %% [markdown]
# Hand the covariance of the next month to an optimiser: here, the calmest way to put the same money
# into any of the 20, with no shorts and at most 15% in each.

# %%
covariance = fit.covariance(horizon=21)
weights = cvxpy.Variable(len(covariance))
variance = cvxpy.quad_form(weights, 252 * covariance.to_numpy())
limits = [cvxpy.sum(weights) == 1, weights >= 0, weights <= 0.15]
cvxpy.Problem(cvxpy.Minimize(variance), limits).solve(solver="CLARABEL")
calmest = (book.net * pd.Series(weights.value, covariance.index)).round(-3)

# %% [markdown]
# An optimiser seeks out a matrix's errors, so ask `portfolio` what its weights really risk.

# %%
for name, values in {"held": holdings, "calmest": calmest}.items():
    print(f"{name}: 10-day value at risk {fit.portfolio(values, horizon=10).value_at_risk:,.0f}")
