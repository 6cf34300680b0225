"""What every method stands on: problem, evaluation gate, result and errors."""
