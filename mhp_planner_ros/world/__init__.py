"""What surrounds the arm: obstacles and how they move."""
