"""The motion source for a wheeled base or a load on a rope: it follows a timed elastic band."""
