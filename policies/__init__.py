"""Decision rules, one family a file."""
