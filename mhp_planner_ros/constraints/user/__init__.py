"""Users' own constraints: how they are found, and how they are run without being trusted."""
