# %% [markdown]
# # Each stock's risk through March 2020
# On the 20 US stocks that come with skfolio: `pip install skfolio`.

# %%
from skfolio.datasets import load_sp500_dataset

import panelvol

prices = load_sp500_dataset()["2015":"2020-06"]
fit = panelvol.fit(prices, kind="prices")

# %% [markdown]
# An answer for a past day uses nothing after it. The value at risk is the share of a long position
# that is lost on one day in a hundred.

# %%
dates = ["2020-02-19", "2020-03-06", "2020-03-20", "2020-06-30"]
table = fit.risk()[["series"]]
for date in dates:
    table[date] = fit.risk(date=date).value_at_risk
print(table.nlargest(5, "2020-03-20").to_string(index=False, float_format="{:.1%}".format))
fit.plot.risk("JPM", limit=250).write_html("jpm.html")

# %% [markdown]
# Why did it rise? A forecast is the product of a few factors, so two days can be compared factor by
# factor.

# %%
calm, crash = (fit.explain("JPM", date=date).set_index("factor") for date in dates[:2])
print(f"JPM's daily volatility went from {calm.value.prod():.1%} to {crash.value.prod():.1%}:")
print(crash[["description"]].assign(times=crash.value / calm.value).round(2).to_string())

# %% [markdown]
# The least probable moves of 9 March, when the price of oil collapsed.

# %%
print(fit.surprises(date="2020-03-09", model="pooled", limit=3))
