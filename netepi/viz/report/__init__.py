"""The report: one HTML file that needs nothing else."""

from netepi.viz.report._write import write_report

__all__ = ["write_report"]
