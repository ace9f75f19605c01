"""Maximum matching: a greedy start, then augmenting paths. Nothing recurses."""
