"""Results for people to read: a text table, figures, and one self-contained page."""
