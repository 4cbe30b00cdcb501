"""The Optuna sampler of newuoa-tune."""
