"""The formats in which fitted estimators are stored, and opened again."""
