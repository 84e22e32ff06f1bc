"""Writes a run's tables as CSV or Parquet."""
