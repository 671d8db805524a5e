"""Radio formulas, availability, alarms, reports and the jobs that run them."""
