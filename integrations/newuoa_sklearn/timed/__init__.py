"""A search within a time budget: how it divides the time, and what it expects each fit to take."""
