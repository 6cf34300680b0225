"""Local search: trust regions on quadratic models, and quasi-Newton steps that ranks share."""
