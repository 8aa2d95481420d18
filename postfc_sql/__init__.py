"""Load, score, repair and backtest epidemic quantile forecasts, in DuckDB."""

import lazy_loader

__version__ = "0.2.0"
# Names are imported on first use, so that the command line starts without Ibis, Altair or scipy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
