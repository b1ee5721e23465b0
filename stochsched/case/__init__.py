from stochsched.case.data import Bus, Case, Line, Period, Unit
from stochsched.case.folder import bundled_cases, load_case
from stochsched.case.text import spreadsheet_text

__all__ = ["Bus", "Case", "Line", "Period", "Unit", "bundled_cases", "load_case", "spreadsheet_text"]
