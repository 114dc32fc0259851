"""Large-sample inference from the likelihood: Wald and profile limits, and when they hold."""
