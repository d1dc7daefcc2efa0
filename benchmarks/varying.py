"""Parameters that vary by series, against lme4, glmmTMB and NUTS. All times are CPU time.

R's rivals need Debian's r-cran-lme4 and r-cran-glmmtmb.
"""

import statistics
import subprocess
import tempfile

from scipy import stats

import panelvol
from benchmarks.harness import Row, row
from benchmarks.model_accuracy import nuts, panels
from benchmarks.models import NEW_DAYS, cpu, real_returns
from panelvol.models import Gjr

# lme4 is told the shape, which it cannot estimate at nAGQ > 1.
R = """
library(lme4); library(glmmTMB)
visits <- read.csv(commandArgs(TRUE)[1])
formula <- docvis ~ age + female + outwork + kids + hhninc + (1 | id)
cpu <- function(fit) cat(sum(system.time(fit)[1:2]), "")
cpu(glmer(formula, visits, MASS::negative.binomial(exp(0.123)), nAGQ = 11))
cpu(glmmTMB(formula, visits, nbinom2))
"""


def _visits() -> list[Row]:
    table, model = panels()["doctor-visits"]
    panelvol.fit(table[:50], model=model).posterior()
    ours = cpu(lambda: panelvol.fit(table, model=model).posterior())[0]
    with tempfile.NamedTemporaryFile() as file:
        table.to_csv(file.name)
        printed = subprocess.check_output(
            ["Rscript", "-e", R.replace("\n", ";").lstrip(";"), file.name]
        )
    (lme4, tmb), work = (
        map(float, printed.split()),
        "6,127 people's doctor visits, each with a level",
    )
    return [
        row(work, "glmmTMB's Laplace fit", "1× faster", ours, tmb),
        row(work, "lme4 at `nAGQ=11`", "3× faster", ours, lme4),
    ]


def _epilepsy() -> Row:
    """NUTS compiles and warms up once, and its draws are scaled to our effective size."""
    table, model = panels()["epilepsy"]
    ours, found = cpu(lambda: panelvol.fit(table, model=model).posterior())
    (fixed, _), (whole, (*_, size)) = (cpu(lambda n=n: nuts(table, model, n)) for n in (4, 4000))
    theirs = fixed + max(whole - fixed, 0) * found.diagnostics.ess / size
    return row(
        "59 patients' seizures, each with a level", "NumPyro's NUTS", "10× faster", ours, theirs
    )


def _daily() -> list[Row]:
    returns, model = real_returns(500, 2000), Gjr(varying={"nu": stats.halfnorm(scale=0.5)})

    def new_days(start: int) -> tuple[float, list[float]]:
        cold, fit = cpu(lambda: panelvol.fit(returns[:start], model=model))
        days = returns[start : start + NEW_DAYS].iterrows()
        return cold, [cpu(lambda day=day: fit.update(day).posterior())[0] for _, day in days]

    (_, early), (cold, late) = new_days(300), new_days(2000 - NEW_DAYS)
    work = f"`gjr` with a varying ν: a new day, {returns.shape[1]} real stocks at day 2,000"
    print("The usual day takes", *(f"{statistics.median(each):.3f} s" for each in (early, late)))
    return [row(work, "A cold fit", "20× faster", statistics.mean(late), cold)]


def measure() -> list[Row]:
    return [*_visits(), _epilepsy(), *_daily()]
