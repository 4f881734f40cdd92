"""The residuals that wheels and a rope add to a timed elastic band, and the normal equations that take them."""
