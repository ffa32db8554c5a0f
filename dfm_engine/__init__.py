"""The variational dynamic factor model: data in, posterior and predictions out."""

from dfm_engine._fit import Fit
from dfm_engine._model import DFM, ConvergenceWarning
from dfm_engine._panel.frames import DataWarning
from dfm_engine._tables.draws import Draws
from dfm_engine._tables.parameters import Posterior
from dfm_engine._validation import Validation

__all__ = ["DFM", "ConvergenceWarning", "DataWarning", "Draws", "Fit", "Posterior", "Validation"]
