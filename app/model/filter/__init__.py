"""The event filter: a small language of its own, parsed here and evaluated on whole columns."""

from app.model.filter.language import Column, Completion, Field, FilterError, Kind, Words, complete
from app.model.filter.parser import Filter, parse_filter

__all__ = ["Column", "Completion", "Field", "Filter", "FilterError", "Kind", "Words", "complete", "parse_filter"]
