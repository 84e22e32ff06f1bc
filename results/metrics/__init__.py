"""The figures of a run's summary, and confidence intervals over many runs."""
