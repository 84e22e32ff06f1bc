"""The journal, the metrics and the exports."""
