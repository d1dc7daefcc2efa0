from .api.comparison import compare as compare
from .books.portfolio.answer import Portfolio as Portfolio
from .books.report.morning import Report as Report
from .errors import AccessError as AccessError
from .errors import ConflictError as ConflictError
from .errors import InvalidInputError as InvalidInputError
from .errors import LimitError as LimitError
from .errors import ModelError as ModelError
from .errors import NotFoundError as NotFoundError
from .errors import PanelvolError as PanelvolError
from .errors import StorageError as StorageError
from .errors import UnavailableError as UnavailableError
from .fitting import Fit as Fit
from .fitting import fit as fit
from .models.simulation import simulate as simulate
from .panel.settings import PanelSettings as PanelSettings
from .smcmc.posterior import Posterior as Posterior

__version__: str
