"""Where a space meets an estimator."""
