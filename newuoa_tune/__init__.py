"""Tune noisy ML pipelines in few evaluations with a bounded NEWUOA."""

__version__ = "0.1.0"
