"""Reduce any value to digests, in the way of each version of the checkpoint.

They give the quick refusals, and gain no more cases: `run/resuming.py` finds what they miss.
"""
