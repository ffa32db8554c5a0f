"""The variational dynamic factor model: data in, posterior and predictions out."""

from ._data import DataWarning
from ._fit import Fit
from ._model import DFM, ConvergenceWarning
from ._posterior import Posterior

__all__ = ["DFM", "ConvergenceWarning", "DataWarning", "Fit", "Posterior"]
