"""Which candidate comes next, and on which folds it runs. Nothing here fits a model."""
