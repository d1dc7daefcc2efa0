from panelvol.books.portfolio.document import portfolio_report

__all__ = ["portfolio_report"]
