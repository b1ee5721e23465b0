"""The scheduling problem: its schedules, rules and scenarios, and its Pyomo formulation."""
