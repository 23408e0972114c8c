"""make bench: whole processes timed beside the floor and their peers, in one run."""
