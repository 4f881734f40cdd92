"""Our own solver: sequential quadratic programming, with an interior-point method for its banded QPs."""
