"""From functionals to estimates: folds, the estimate on one fold, and pooling."""
