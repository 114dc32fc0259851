"""What the estimators share: reading their input, reporting, refitting and storing."""
