"""Speed and search quality, as ratios to a peer in the same run."""
