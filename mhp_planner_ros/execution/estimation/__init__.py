"""Where the arm is and how it follows its commands, from its measured joints."""
