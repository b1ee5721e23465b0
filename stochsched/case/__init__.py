from stochsched.case.data import Bus, Case, Line, Period, Unit

__all__ = ["Bus", "Case", "Line", "Period", "Unit"]
