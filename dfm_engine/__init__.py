"""The variational dynamic factor model: data in, posterior and predictions out."""

from ._data import DataWarning
from ._draws import Draws
from ._fit import Fit
from ._model import DFM, ConvergenceWarning
from ._posterior import Posterior
from ._validation import Validation

__all__ = ["DFM", "ConvergenceWarning", "DataWarning", "Draws", "Fit", "Posterior", "Validation"]
