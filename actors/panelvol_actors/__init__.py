"""Ray: starting or joining a cluster, the block actor and its placement."""
