"""The questions that travel in a request's body."""

from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.stress.query import StressQuery
from panelvol.panel.queries import Query
from panelvol.risk.queries import CovarianceQuery

# Each is posted, as its names may not fit in a URL. It only reads, so the read token may ask it.
POSTED_TABLES: list[type[Query]] = [CovarianceQuery, StressQuery]
POSTED_DOCUMENTS: list[type[Query]] = [PortfolioQuery]
POSTED_QUERIES = POSTED_TABLES + POSTED_DOCUMENTS
