"""The scikit-learn search of newuoa-tune."""
