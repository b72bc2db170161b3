"""The plots of the fit: momentum in a field, and residuals, drift and slope with none."""

from app.views.momentum.base import APART, TOGETHER, FitView
from app.views.momentum.straight import StraightView
from app.views.momentum.view import MomentumView

__all__ = ["APART", "TOGETHER", "FitView", "MomentumView", "StraightView"]
