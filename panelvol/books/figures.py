from panelvol.books.portfolio.backtest import traffic_light

__all__ = ["traffic_light"]
