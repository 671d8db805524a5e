"""Published radio formulas, as pure functions of numbers or arrays."""
