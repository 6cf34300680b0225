"""A population with covariance adaptation, which no rank owns."""
