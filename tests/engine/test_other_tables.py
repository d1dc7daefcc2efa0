"""`fit` takes the tables that people have."""

import polars as pl
import pyarrow as pa
import pytest

import panelvol

MARKET = panelvol.simulate(6, 60)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_a_table_is_fitted_as_its_pandas_frame_is(convert):
    fitted = panelvol.fit(convert(MARKET.reset_index()), batch_days=60)
    assert fitted.posterior() == panelvol.fit(MARKET, batch_days=60).posterior()


def test_an_array_gets_dates_that_go_on_and_says_so():
    with pytest.warns(match="made-up"):
        fitted = panelvol.fit(MARKET.to_numpy()[:-1]).update(MARKET.to_numpy()[-1])
    assert (fitted.observations().to_numpy() == MARKET.to_numpy()).all()
