"""The estimators: scikit-learn shells that validate, call a solver and make a `Fit`."""
