"""The survival array, its checks, and the forms in which the engine holds data and covariates."""
