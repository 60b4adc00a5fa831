"""Why is my query empty? Finds the smallest parts that fail by themselves, and the least changes
that help."""

from .search import Diagnosis, Repair, diagnose

__all__ = ["Diagnosis", "Repair", "diagnose"]
