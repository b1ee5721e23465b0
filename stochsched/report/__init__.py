"""The run folder: tables, the summary and the HTML page."""

from stochsched.report.folder import check_folder, write_failure, write_run

__all__ = ["check_folder", "write_failure", "write_run"]
