"""What the Makefile runs: the demo, and the makers of the manuals."""
