"""The momentum plots."""

from app.views.momentum.view import APART, TOGETHER, MomentumView

__all__ = ["APART", "TOGETHER", "MomentumView"]
