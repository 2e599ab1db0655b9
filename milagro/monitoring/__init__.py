"""Metrics, alarms, the dashboard and the run report."""
