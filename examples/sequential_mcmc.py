# %% [markdown]
# # The paper's method
# Stream a simulated market into blocks, watch the posterior move, and compare the merges.

# %%
import pandas as pd

import panelvol

truth = {"kappa": 1.0, "nu": 6.2, "lam": 0.85}
returns = panelvol.simulate(series=400, days=500, seed=1, **truth)

# %% [markdown]
# The 400 series are dealt into 10 blocks, each with its own chains. After every 25 days the chains
# jump to the new posterior and go on from there, so nothing is ever fitted again.

# %%
fit = panelvol.fit(returns[:100], block_size=40, batch_days=25)
for start in range(100, 500, 100):
    posterior = fit.update(returns[start : start + 100]).posterior()
    decay = posterior.parameters["lambda"]
    print(f"t={posterior.t}: λ = {decay.mean:.4f} ± {decay.sd:.4f}")
print(fit)
fit.plot.history().write_html("posterior-history.html")

# %% [markdown]
# Each block sees a tenth of the data. The merges put their sub-posteriors together: `kde` is the
# paper's, and `exact` needs no approximation.

# %%
merges = ["exact", "kde", "semiparametric", "gaussian", "consensus", "weierstrass"]
print(pd.DataFrame({merge: fit.posterior(merge=merge).to_frame()["mean"] for merge in merges}).T)
fit.plot.blocks().write_html("blocks.html")
fit.plot.posterior(merge=merges).write_html("merges.html")
