"""The record of a fit. Estimators make it; questions and plots take it."""
