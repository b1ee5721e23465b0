"""The scheduling problem: its choices, rules and scenarios, and its Pyomo formulation."""
