"""Scores and rankings as text and as HTML pages."""
