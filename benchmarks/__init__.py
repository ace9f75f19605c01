"""The harness, its suites and its reports."""
