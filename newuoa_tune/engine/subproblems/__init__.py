"""The steps: minimising a quadratic in a trust region, and improving the points' geometry."""
