"""What the joints can exert, and what gravity, their rotors and their friction take of that."""
